import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    yield run
    pyplot.close("all")


@pytest.mark.parametrize(
    ("command", "printed", "picture"),
    [
        (["photo.py"], "dB on the hidden ones", "photo.png"),
        (["filter_study.py", "--size", "40"], "rho 1000", "filter_rho.png"),
        (["faces.py"], "synthetic", "faces.png"),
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
    ],
)
def test_examples_print_and_draw(run, command, printed, picture):
    assert printed in run(*command)
    with Image.open(picture) as drawn:
        assert np.asarray(drawn).std() > 0


def test_the_photo_example_takes_a_path_and_never_overwrites_it(run):
    pixels = np.random.default_rng(0).integers(0, 255, (24, 1100), dtype="u1")
    Image.fromarray(pixels).save("photo.png")
    with pytest.raises(SystemExit):
        run("photo.py", "photo.png")
    assert "at rank 3" in run("photo.py", "photo.png", "--output", "result.png")
