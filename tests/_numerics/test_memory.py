import math
import sys

import numpy as np
import pytest

from skfilter import FilterNMF
from skfilter._numerics import memory, total_memory

V2, V1 = "/sys/fs/cgroup/{}memory.max", "/sys/fs/cgroup/memory/{}memory.limit_in_bytes"
needs_unix = pytest.mark.skipif(sys.platform == "win32", reason="no such limits")


@pytest.fixture(autouse=True)
def no_override(monkeypatch):
    monkeypatch.delenv("SKFILTER_MEMORY_LIMIT", raising=False)
    memory._group_limit.cache_clear()
    yield
    memory._group_limit.cache_clear()


@needs_unix
@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/b\n", {V2.format("a/b/"): "7000\n", V2.format("a/"): "9000\n"}),
        ("0::/a/b\n", {V2.format("a/b/"): "max\n", V2.format("a/"): "7000\n"}),
        ("5:cpu:/c\n4:memory:/a\n", {V1.format("a/"): "7000", V1.format("c/"): "1"}),
        ("4:cpu,memory:/a/b\n0::/\n", {V1.format("a/"): "7000"}),
        ("4:memory:/docker/hidden\n", {V1.format(""): "7000"}),
        ("", {V2.format(""): "7000"}),
    ],
)
def test_the_least_limit_of_the_group_and_its_parents(monkeypatch, groups, files):
    files = files | {"/proc/self/cgroup": groups}
    monkeypatch.setattr(memory, "_read", lambda path: files.get(path, ""))
    assert total_memory() == 7000


@needs_unix
def test_the_limit_on_address_space(monkeypatch):
    import resource

    limits = {resource.RLIMIT_AS: (7000, resource.RLIM_INFINITY)}
    monkeypatch.setattr(resource, "getrlimit", limits.get)
    assert total_memory() == 7000
    limits[resource.RLIMIT_AS] = (resource.RLIM_INFINITY,) * 2
    assert 1e8 < total_memory() < math.inf


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("1e15", 1e15),
        ("1.5 GB", 1.5e9),
        ("2g", 2e9),
        ("3MiB", 3 << 20),
        ("inf", np.inf),
    ],
)
def test_the_override(monkeypatch, text, size):
    monkeypatch.setenv("SKFILTER_MEMORY_LIMIT", text)
    assert total_memory() == size


@pytest.mark.parametrize("text", ["lots", "-1", "0", "nan", "4 XB", "1.2.3"])
def test_a_bad_override_is_explained(monkeypatch, text):
    monkeypatch.setenv("SKFILTER_MEMORY_LIMIT", text)
    with pytest.raises(ValueError, match="SKFILTER_MEMORY_LIMIT must be a positive"):
        total_memory()


def test_a_refusal_names_the_override(monkeypatch):
    monkeypatch.setenv("SKFILTER_MEMORY_LIMIT", "1kB")
    with pytest.raises(ValueError, match=r"needs about.*SKFILTER_MEMORY_LIMIT"):
        FilterNMF(2).fit(np.ones((50, 50)))
