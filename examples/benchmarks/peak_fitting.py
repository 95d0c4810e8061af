"""GaussianSpectraNMF against lmfit and certified values, and on planted peaks."""

import warnings
from functools import partial

import numpy as np
from common import arguments, median_seconds, timed
from sklearn.model_selection import GridSearchCV

from skfilter import GaussianSpectraNMF
from skfilter.datasets import make_spectra, read_spectra


def lmfit_global(x, X, count):
    """Fit all spectra at once from evenly spaced peaks; return the relative error."""
    import lmfit

    t, span = (x - x.mean()) / np.ptp(x), np.ptp(x)
    start = lmfit.Parameters()
    for k in range(count):
        mean = x.min() + (k + 0.5) * span / count
        start.add(f"mean{k}", mean, min=x.min(), max=x.max())
        start.add(f"sigma{k}", span / count / 2, min=0.5)
    for i, row in enumerate(X):
        for k in range(count):
            start.add(f"height{i}_{k}", max(row.max(), 1e-3) / 2, min=0)
        start.add_many((f"level{i}", 1e-3), (f"slope{i}", 1e-3))

    def residual(parameters):
        values = np.array([parameter.value for parameter in parameters.values()])
        means, sigmas = values[: 2 * count].reshape(count, 2).T[..., None]
        basis = np.vstack([np.exp(-0.5 * ((x - means) / sigmas) ** 2), t**0, t])
        return (values[2 * count :].reshape(len(X), -1) @ basis - X).ravel()

    return np.linalg.norm(lmfit.minimize(residual, start).residual) / np.linalg.norm(X)


def infrared(folder, repeats):
    found = read_spectra(folder / "spectra/ir_CO_on_MoAl2O3.csv")
    window = (found.wavenumbers >= 1950) & (found.wavenumbers <= 2300)
    x, X = found.wavenumbers[window], found.data[:, window]

    def error(count, shape="gaussian", **options):
        model = GaussianSpectraNMF(
            count, wavenumbers=x, baseline="linear", shape=shape, **options
        )
        return model.fit(X).reconstruction_err_ / np.linalg.norm(X)

    for count in (6, 8):
        ours, auto = median_seconds(
            [partial(error, count, s) for s in ("gaussian", "auto")], repeats
        )
        print(
            f"IR, K={count}: {error(count):.4f} in {ours:.2f} s; from the even start "
            f"{error(count, init='even'):.4f}; "
            f"the default shape {error(count, shape='auto'):.4f} in {auto:.2f} s",
            flush=True,
        )
        if count == 6:
            runs = [timed(lambda: lmfit_global(x, X, 6)) for _ in range(repeats)]
            theirs, seconds = np.median(runs, axis=0)
            print(f"  lmfit: {theirs:.4f} in {seconds:.0f} s, {seconds / ours:.0f}x")


def nist(path):
    found = read_spectra(path)
    rows = [line.split() for line in path.read_text().splitlines()[40:48]]
    certified = np.array([row[-2:] for row in rows], float)[[3, 6, 4, 7]]
    options = {"wavenumbers": found.wavenumbers, "baseline": "exponential"}
    model = GaussianSpectraNMF(2, tol=1e-9, **options).fit(found.data)
    values = [*model.means_, *(2**0.5 * model.sigmas_)]
    errors = [*model.means_stderr_, *(2**0.5 * model.sigmas_stderr_)]
    digits = -np.log10(abs(np.c_[values, errors] / certified - 1).max(axis=0))
    print(f"{path.stem}: {digits[0]:.1f} digits, standard errors {digits[1]:.1f}")


def paper_size():
    for init in ("sequential", "even"):
        figures = []
        for seed in range(10):
            planted = make_spectra(missing=0.1, random_state=seed)
            model = GaussianSpectraNMF(22, init=init)
            seconds = timed(lambda: model.fit(planted.data))[1]  # noqa: B023
            hidden = np.isnan(planted.data)
            error = (model.predict(planted.data) - planted.complete)[hidden]
            ratio = np.sqrt(np.mean(error**2)) / (0.01 * planted.clean.max())
            figures.append((ratio, seconds))
        ratios, times = np.transpose(figures)
        print(
            f"22 x 1750, {init}: held-out error over noise {ratios.min():.3f} to "
            f"{ratios.max():.3f}, under 1.1 on {(ratios < 1.1).sum()} of 10; "
            f"median {np.median(times):.2f} s, most {times.max():.2f} s",
            flush=True,
        )


def resolved_peaks():
    misses = {"auto": [], "grid search": []}
    for seed in range(30):
        count = 2 + seed % 10
        X = make_spectra(20, 500, count, width=0.1, noise=0.02, random_state=seed).data
        misses["auto"].append(GaussianSpectraNMF().fit(X).n_components_ - count)
        grid = {"n_components": range(max(count - 3, 1), count + 5)}
        search = GridSearchCV(GaussianSpectraNMF(), grid, cv=3, refit=False).fit(X)
        misses["grid search"].append(search.best_params_["n_components"] - count)
    for name, found in misses.items():
        exact, near = (np.sum(np.abs(found) <= most) for most in (0, 1))
        print(f"{name}: K exact in {exact} of 30, within 1 in {near}", flush=True)
    covered = []
    for seed in range(200):
        planted = make_spectra(10, 400, 5, width=0.1, noise=0.02, random_state=seed)
        model = GaussianSpectraNMF(5, wavenumbers=planted.wavenumbers).fit(planted.data)
        covered += list(abs(model.means_ - planted.means) < 2 * model.means_stderr_)
    print(f"Two standard errors cover {np.mean(covered):.1%} of {len(covered)} centres")


if __name__ == "__main__":
    options = arguments(__doc__)
    warnings.filterwarnings("ignore", ".*peaks (have no height|seem to move)")
    GaussianSpectraNMF(2).fit(make_spectra(3, 50, 2, missing=0.1).data)
    if options.data:
        infrared(options.data, options.repeats)
        for number in (1, 2):
            nist(options.data / f"spectra/nist/Gauss{number}.dat")
    paper_size()
    resolved_peaks()
