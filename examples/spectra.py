"""
Find the peaks in a set of spectra
==================================

You have spectra that share overlapping peaks, and no starting guesses.
:class:`~skfilter.GaussianSpectraNMF` chooses the number of peaks, their shape and the
baseline, and the script prints each peak's position, width and area. The picture shows
the strongest spectrum with its peaks and its residual. The right panel compares the
error of two starts: peaks added one at a time, and peaks spread evenly.

The default spectra are synthetic, with a tenth of their points missing. To use your
own, pass any file that :func:`~skfilter.datasets.read_spectra` reads, and optionally
the part of the axis to fit::

    python examples/spectra.py spectra.csv --range 400 1800
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import clone

from skfilter import GaussianSpectraNMF
from skfilter.datasets import make_spectra, read_spectra
from skfilter.plot import plot_spectrum


def load(options):
    if options.file is None:  # the paper's size
        found = make_spectra(missing=0.1, random_state=0)
        return found.wavenumbers, found.data, ["synthetic"] * len(found.data)
    found = read_spectra(options.file, orientation=options.orientation)
    low, high = sorted(options.range)
    inside = (low <= found.wavenumbers) & (found.wavenumbers <= high)
    if not inside.any():
        raise ValueError(f"No point of the axis lies between {low:g} and {high:g}.")
    return found.wavenumbers[inside], found.data[:, inside], found.names


def draw_errors(model, X, ax):
    norm, count = np.sqrt(np.nansum(X**2)) or 1, model.n_components_
    counts = np.unique(np.linspace(1, count, 8).round().astype(int))
    with warnings.catch_warnings(action="ignore"):  # the even start often goes astray
        same = {"shape": model.shape_, "baseline": model.baseline_, "moving": False}
        even = [
            clone(model).set_params(n_components=k, init="even", **same) for k in counts
        ]
        errors = np.array([other.fit(X).reconstruction_err_ for other in even])
        path = clone(model).set_params(n_components=count, **same).fit(X).error_path_
    ax.semilogy(counts, errors / norm, "s--", label="even start")
    ax.semilogy(range(1, count + 1), path / norm, ".-", label="sequential")
    ax.set(xlabel="peaks", ylabel="relative error")
    ax.legend()


def main():
    parser = argparse.ArgumentParser(
        description="Find the peaks that the spectra in a file share."
    )
    parser.add_argument("file", nargs="?", type=Path, help="default: planted peaks")
    parser.add_argument("--peaks", type=int, help="default: chosen from the data")
    parser.add_argument("--range", type=float, nargs=2, default=(-np.inf, np.inf))
    parser.add_argument("--baseline", default="auto", help="a name, degree or 'none'")
    parser.add_argument("--shape", default="auto")
    parser.add_argument("--orientation", choices=["columns", "rows"])
    parser.add_argument("--output", type=Path, default=Path("spectra.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    baseline = int(options.baseline) if options.baseline.isdigit() else options.baseline
    try:
        axis, X, names = load(options)
        model = GaussianSpectraNMF(
            "auto" if options.peaks is None else options.peaks,
            wavenumbers=axis,
            baseline=None if baseline == "none" else baseline,
            shape=options.shape,
        ).fit(X)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    print(f"{len(X)} spectra of {len(axis)} points share {model.n_components_} peaks")
    print(f"Shape {model.shape_}, baseline {model.baseline_}, moving {model.moving_}")
    columns = ["mean", "mean_stderr", "fwhm", "area", "area_stderr"]
    print(*(f"{name:>12}" for name in columns))
    for row in zip(*(model.peaks_[name] for name in columns), strict=True):
        print(*(f"{value:12.6g}" for value in row))

    figure, axes = plt.subplot_mosaic(
        "AC;BC",
        figsize=(12, 4.5),
        height_ratios=[3, 1],
        width_ratios=[2, 1],
        layout="constrained",
    )
    axes["B"].sharex(axes["A"])
    index = int(model.transform(X).sum(axis=1).argmax())
    plot_spectrum(model, X, index, label=names[index], axes=(axes["A"], axes["B"]))
    draw_errors(model, X, axes["C"])
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
