import re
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


def test_the_gallery_shows_every_example():
    shown = re.findall(r"`examples/(\w+\.py)", (ROOT / "doc/gallery.md").read_text())
    assert sorted(shown) == sorted(path.name for path in ROOT.glob("examples/*.py"))
