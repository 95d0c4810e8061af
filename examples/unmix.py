"""
Unmix a hyperspectral image
===========================

Each pixel of a hyperspectral image holds a mixture of a few materials.
:class:`~skfilter.HyperspectralUnmixer` finds the spectrum of each material (its
endmember) and its share of each pixel (its abundance). The first picture shows the
spectra and the maps of the shares. The second shows the solver converging: how far each
factor moves in an iteration, and the primal and dual residuals of each constraint,
beside the tolerance.

The default scene is synthetic. To use your own, save it with ``numpy.save`` as an array
of shape (height, width, bands)::

    python examples/unmix.py cube.npy --materials 5
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfilter import HyperspectralUnmixer
from skfilter.datasets import make_scene
from skfilter.plot import plot_unmixing


def draw_residuals(model):
    terms = ["total variation"] * bool(model.total_variation_)
    terms = {f"0_{i}": name for i, name in enumerate(terms)} | {"1_0": "unit sum"}
    panels = {
        "move": {"0": "abundances", "1": "endmembers"},
        "primal": terms,
        "dual": terms,
    }
    figure, axes = plt.subplots(
        1, 3, figsize=(11, 3), sharey=True, layout="constrained"
    )
    for ax, (kind, curves) in zip(axes, panels.items(), strict=True):
        for key, name in curves.items():
            ax.semilogy(model.history_[f"{kind}_{key}"], label=name)
        ax.axhline(model.tol, color="k", linestyle="--", label="tol")
        ax.set(title=f"relative {kind}", xlabel="iteration", ylim=(1e-8, 1))
        ax.legend(fontsize="small")
    return figure


def main():
    parser = argparse.ArgumentParser(
        description="Unmix a hyperspectral image, and draw its materials."
    )
    parser.add_argument("cube", nargs="?", help=".npy of height x width x bands")
    parser.add_argument("--materials", type=int, default=4)
    parser.add_argument("--background", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("unmixing.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    model = HyperspectralUnmixer(
        options.materials,
        background=options.background,
        sum_to_one=True,
        random_state=0,
    )
    try:
        if options.cube is None:
            cube = make_scene(purity=0.9, noise=0.2, random_state=0).data
        else:
            cube = np.load(options.cube, mmap_mode="r")
        figure = plot_unmixing(model, abundances := model.fit_transform(cube))
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print("Mean shares:", abundances.mean(axis=(0, 1)).round(2))
    figure.savefig(options.output)
    residuals = options.output.with_stem(options.output.stem + "_residuals")
    draw_residuals(model).savefig(residuals)
    print(f"Wrote {options.output} and {residuals}")


if __name__ == "__main__":
    main()
