import re
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
CODE = {
    page.name: "\n".join(blocks)
    for page in PAGES
    if (
        blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
}


@pytest.mark.parametrize("page", CODE)
def test_a_pages_code_runs_without_a_warning_of_arithmetic_or_convergence(page):
    exec(compile(CODE[page], page, "exec"), {})
    pyplot.close("all")


@pytest.mark.parametrize("suffix", ["", ".optimize", ".datasets", ".metrics", ".plot"])
def test_the_reference_lists_every_public_name(suffix):
    sections = (ROOT / "doc/api.rst").read_text().split(".. currentmodule:: skfilter")
    own = "".join(part for part in sections if part.startswith(suffix + "\n"))
    listed = re.findall(r"^   (\w+)$", own, re.MULTILINE)
    assert sorted(listed) == sorted(import_module("skfilter" + suffix).__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_pictures_and_pages_exist(page):
    targets = re.findall(r"\]\(([\w/]+\.(?:md|png))", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
