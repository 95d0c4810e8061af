"""GaussianSpectraNMF at its defaults, on measured spectra and on planted bands.

The marks of the measured bands are model-labelled, and were read off plots on which
find_peaks had put its own, so they favour that peer. The rules were developed on the
first three spectra, and on the planted cases of even seeds.
"""

import json

import numpy as np
from common import arguments, timed
from numpy.linalg import norm
from pybaselines import Baseline
from scipy import ndimage, signal, special, stats

from skfilter import GaussianSpectraNMF
from skfilter.datasets import make_spectra

MARKED = "paracetamol", "anatase", "fluor_series", "ps_horiba", "xrd_sic", "hplc"


def load(folder, name):
    found = np.load(folder / f"spectra/{name}.npz")
    return found["x"].astype(float), found["X"].astype(float)


def peer(x, X):
    """Return the centres and widths that an arPLS baseline and find_peaks give."""
    order = np.argsort(x)
    x, y = (
        x[order],
        ndimage.gaussian_filter1d(np.median(X, axis=0)[order], len(x) / 1500),
    )
    y = y - Baseline().arpls(y, lam=1e6 * (len(x) / 1000) ** 2)[0]
    noise = 0.6 * np.median(abs(np.diff(np.median(X, axis=0), 2)))
    tops, found = signal.find_peaks(
        y, prominence=max(3 * noise, 0.01 * y.max()), width=1
    )
    return x[tops], found["widths"] * np.gradient(x)[tops]


def judge(marks, centres, widths):
    """Return how many of the `must` marks are found, and the number of extra peaks."""
    is_left, found = (
        (centres >= marks["window"][0]) & (centres <= marks["window"][1]),
        0,
    )
    for mark in marks["must"] + marks["may"]:
        gaps = np.where(
            is_left & (widths <= marks["widest_fwhm"]), abs(centres - mark), np.inf
        )
        if gaps.min(initial=np.inf) <= marks["tolerance"]:
            is_left[gaps.argmin()], found = False, found + (mark in marks["must"])
    return found, int(is_left.sum())


def measured(folder):
    marks, rows = json.loads((folder / "spectra/marks.json").read_text()), []
    print("Spectrum: bands; found and extra; the same for find_peaks")
    for name in MARKED:
        x, X = load(folder, name)
        model, seconds = timed(
            lambda x=x, X=X: GaussianSpectraNMF(wavenumbers=x).fit(X)
        )
        ours = judge(marks[name], model.means_, model.peaks_["fwhm"])
        rows.append([len(marks[name]["must"]), *ours, *judge(marks[name], *peer(x, X))])
        error = model.reconstruction_err_ / norm(X)
        print(
            name,
            rows[-1],
            model.shape_,
            f"error {error:.3f}, {seconds:.1f} s",
            flush=True,
        )
    print("All", np.sum(rows, axis=0))
    x, X = load(folder, "xrd_shifting")
    model, seconds = timed(lambda: GaussianSpectraNMF(wavenumbers=x).fit(X))
    near, count = abs(x - 8.53) < 0.3, np.sum(abs(model.means_ - 8.53) < 0.3)
    error = norm((model.predict(X) - X)[:, near]) / norm(X[:, near])
    print(f"The moving line: {count} peak, error {error:.3f}, {seconds:.0f} s")


def planted(kind, seed):
    """Return an axis, a spectrum with a curved background and rays, and the areas."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 1000, 1000)
    count = rng.integers(3, 8)
    centres = np.linspace(100, 880, count) + rng.uniform(-30, 30, count)
    y = rng.uniform(100, 400) * np.exp(-(((x - rng.uniform(0, 1000)) / 600) ** 2))
    y += 50 + 15 * np.sin(x / rng.uniform(120, 250)) + rng.normal(size=len(x))
    areas = []
    for centre, width in zip(centres, rng.uniform(3, 8, count), strict=True):
        if kind == "tailing":
            band = stats.exponnorm.pdf(x, rng.uniform(1, 3), centre, width * 0.7)
        else:
            gaussian = width * rng.uniform(0.4, 1) * (kind == "Voigt")
            band = special.voigt_profile(x - centre, gaussian, width - gaussian / 2)
        areas.append(rng.uniform(60, 300) / band.max())
        y += areas[-1] * band
    y[rng.integers(10, 990, 3)] += rng.uniform(50, 1000, 3)
    return x, y, np.array(areas)


def planted_bands(seeds):
    for kind in "Lorentzian", "Voigt", "tailing":
        exact, good, covered = 0, 0, []
        for seed in seeds:
            x, y, areas = planted(kind, seed)
            table = GaussianSpectraNMF(wavenumbers=x).fit(y).peaks_
            if len(table["area"]) == len(areas):
                gaps = abs(table["area"] - areas)
                exact, good = exact + 1, good + (gaps < 0.05 * areas).all()
                covered += list(gaps < 2 * table["area_stderr"])
        print(
            f"{kind}: of {len(seeds)}, the count is exact in {exact}, and all areas "
            f"within 5% in {good}; two standard errors cover {np.mean(covered):.0%}",
            flush=True,
        )


def large_map():
    found = make_spectra(2000, 1000, 10, width=0.15, random_state=0)
    X = found.data + found.data.max() * np.sin(np.linspace(0.5, 2.5, 1000))
    model, seconds = timed(lambda: GaussianSpectraNMF().fit(X))
    print(f"A map of 2000 x 1000: {model.n_components_} of 10 peaks, {seconds:.1f} s")


if __name__ == "__main__":
    options = arguments(__doc__)
    planted_bands(range(1, 40, 2))
    large_map()
    if options.data:
        measured(options.data)
