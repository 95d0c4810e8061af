import ast
from importlib.util import resolve_name
from pathlib import Path

import skfilter

ROOT = Path(skfilter.__file__).parent


def test_a_folder_imports_only_another_folders_init():
    reaches = []
    for path in ROOT.rglob("*.py"):
        package = path.relative_to(ROOT.parent).parent.parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                parts = tuple(resolve_name(name, ".".join(package)).split("."))
                if parts[0] == "skfilter" and parts[2:] and parts[:2] != package[:2]:
                    reaches.append(f"{path.relative_to(ROOT)}: {name}")
    assert not reaches
