"""Validate the docstring of every public name, or of those that hold a given word."""

import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from typing import Any

from numpydoc import docscrape, validate

MODULES = "", ".optimize", ".datasets", ".metrics", ".plot"
# The summary starts on the first line, and may say all that there is to say. A single
# result may be named, as in scikit-learn.
NEVER = {"GL01", "ES01", "RT02"}
NOT_FOR_METHODS = {"SA01", "EX01"}  # their class has the example


def public_names() -> Iterator[tuple[str, Any, bool]]:
    """Yield each path, its object, and whether it is a method."""
    for suffix in MODULES:
        module = importlib.import_module(f"skfilter{suffix}")
        for name in module.__all__:
            found = getattr(module, name)
            yield f"{module.__name__}.{name}", found, False
            for member, method in inspect.getmembers(found, inspect.isfunction):
                is_ours = inspect.unwrap(method).__module__.startswith("skfilter")
                if inspect.isclass(found) and is_ours and not member.startswith("_"):
                    yield f"{module.__name__}.{name}.{member}", method, True


def faults(path: str, found: Any, is_method: bool) -> Iterator[str]:
    """Yield numpydoc's complaints, and any entry that does not stand alone."""
    text = inspect.getdoc(found) or ""
    sections = docscrape.NumpyDocString(text)
    ignored = NEVER | (NOT_FOR_METHODS if is_method else set())
    if sections["Attributes"] and not sections["Parameters"]:  # a record of results
        ignored |= {"PR01"}
    for code, message in validate.validate(path)["errors"]:
        if code not in ignored:
            yield f"{code} {message}"
    for entry in sections["Parameters"] + sections["Attributes"]:
        if not entry.desc or re.match(r"As (in|for) |[A-Z]\.$", entry.desc[0]):
            yield f"{entry.name} needs a description of its own"


if __name__ == "__main__":
    complaints = [
        f"{path}: {fault}"
        for path, *rest in public_names()
        if any(word in path for word in sys.argv[1:] or [""])
        for fault in faults(path, *rest)
    ]
    sys.exit("\n".join(complaints) or None)
