import ast
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

from skfilter.datasets import make_lambertian_faces

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        # As in sphinx-gallery, the script has no `__file__`.
        code = compile((EXAMPLES / name).read_text(), EXAMPLES / name, "exec")
        exec(code, {"__name__": "__main__"})
        return capsys.readouterr().out

    yield run
    pyplot.close("all")


RUNS = [
    (["tour.py"], "6 people, 100%", "tour.png"),
    (["inpainting.py"], "off by 1.", "inpainting.png"),
    (["pipeline.py"], "'impute': NMFCompletion", "pipeline.png"),
    (["segment_search.py"], "with 99.", "segment_search.png"),
    (["filter_study.py", "--size", "40"], "rho 1000", "filter_rho.png"),
    (["faces.py"], "synthetic faces: 240 images in 5 clusters", "faces.png"),
    (["digit_parts.py"], "strokes: 9", "digit_parts.png"),
    (["topics.py"], "Stability 1.00", "topics.png"),
    (["max_cut.py"], "(cholesky)", "max_cut.png"),
    (["communities.py", "--most", "5"], "4 communities", "communities.png"),
    (["segment.py"], "from a box: 2", "segments.png"),
    (["spectra.py"], "22 peaks", "spectra.png"),
    (["unmix.py", "--background"], "Mean shares", "unmixing_residuals.png"),
    (["constraints.py"], "smooth__strength", "constraints.png"),
    (["one_factor.py"], "of the digits", "one_factor.png"),
    (["electrons.py", "12"], "Energy 49.16525", "electrons.png"),
    (["power_flow.py"], "first-order point", "power_flow.png"),
    (["own_blocks.py"], "first-order point", "own_blocks.png"),
]


@pytest.mark.parametrize(("command", "printed", "picture"), RUNS)
def test_examples_print_and_draw(run, command, printed, picture):
    assert printed in run(*command)
    assert pyplot.get_fignums(), "The gallery shows only figures that are left open."
    with Image.open(picture) as drawn:
        assert np.asarray(drawn).std() > 0


def test_every_example_is_run_and_has_a_title_and_a_link():
    scripts = list(EXAMPLES.glob("*.py"))
    assert {script.name for script in scripts} == {row[0][0] for row in RUNS}
    for script in scripts:
        text = ast.get_docstring(ast.parse(script.read_text()))
        title, underline = text.splitlines()[:2]
        assert underline == "=" * len(title)
        assert "`~skfilter." in text


@pytest.fixture
def inputs(run):
    """Write a small grey photograph, a tiny one, and a flat folder of faces."""
    pixels = np.random.default_rng(0).integers(0, 255, (24, 60), dtype="u1")
    Image.fromarray(pixels).save("grey.png")
    Image.fromarray(pixels[:3, :3]).save("tiny.png")
    Path("faces").mkdir()
    for i, face in enumerate(make_lambertian_faces(3, 8, random_state=0).images):
        Image.fromarray((255 * face).astype("u1")).save(f"faces/{i}.png")


def test_the_tour_takes_a_photograph_and_a_folder(run, inputs):
    assert "Clustering: 3 people (" in run("tour.py", "faces", "grey.png", "--people=3")
    assert not any("rendered" in ax.get_title() for ax in pyplot.gcf().axes)


def test_the_faces_of_a_flat_folder_are_listed(run, inputs):
    assert " 23.png" in run("faces.py", "faces")


def test_the_segment_search_takes_folders(run):
    mask = np.pad(np.full((12, 16), 200, "u1"), 8)
    for folder, pixels in {"photographs": mask + 30, "masks": mask}.items():
        Path(folder).mkdir()
        for name in "ab":
            Image.fromarray(pixels).save(f"{folder}/{name}.png")
    assert "100.0%" in run("segment_search.py", "photographs", "masks")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("tour.py absent.png", "no file or folder absent.png"),
        ("tour.py tiny.png", "too small"),
        ("tour.py grey.png tiny.png", "at most one"),
        ("tour.py --output absent/tour.png", "existing folder"),
        ("tour.py grey.png --output grey.png", "would change"),
        ("tour.py faces --output faces/0.png", "would change"),
        ("inpainting.py grey.png --output grey.png", "would overwrite"),
        ("faces.py faces --output faces/0.png", "among the faces"),
        ("segment_search.py faces", "folder of masks"),
        ("segment_search.py faces faces --output faces/0.png", "among the inputs"),
    ],
)
def test_bad_paths_are_explained_and_inputs_kept(run, inputs, capsys, command, message):
    before = {path: path.read_bytes() for path in Path().rglob("*.png")}
    with pytest.raises(SystemExit):
        run(*command.split())
    assert message in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in Path().rglob("*.png")}
