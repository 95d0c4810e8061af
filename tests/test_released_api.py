"""A call that a release accepted still binds to the same parameters.

Each line of the list is a released name, with its parameters if it has any; "=" marks
those with a default. Add to it at each release, and never remove a line.
"""

import functools
import importlib
import inspect
import re
from pathlib import Path

import pytest

LINES = Path(__file__).with_name("released_signatures.txt").read_text().splitlines()


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split("(")[0])
def test_a_released_call_still_binds(line):
    module, path, listed = re.fullmatch(r"(.+):([\w.]+)(?:\((.*)\))?", line).groups()
    found = functools.reduce(getattr, path.split("."), importlib.import_module(module))
    if listed is None:
        return
    now = inspect.signature(found).parameters
    released = listed.split(", ") if listed else []
    stars = [i for i, name in enumerate(released) if name[0] == "*"]
    positional = [name.rstrip("=") for name in released[: min(stars, default=None)]]
    assert list(now)[: len(positional)] == positional
    assert all(now[n].kind is now[n].POSITIONAL_OR_KEYWORD for n in positional)
    assert {name.strip("*=") for name in released} - {""} <= set(now)
    required = {
        name
        for name, p in now.items()
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    assert required <= set(released)


def test_estimators_can_be_imported_from_their_released_folders():
    from skfilter.graph import ImageSegmenter
    from skfilter.nmf import NMFCompletion

    assert ImageSegmenter().get_params() and NMFCompletion().get_params()
