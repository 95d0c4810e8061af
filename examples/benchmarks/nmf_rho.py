"""How the starting rho affects the filter solver and plain ADMM, on china.jpg."""

import warnings

import numpy as np
from common import arguments, china, median_seconds

from skfilter import FilterNMF

RHOS = [1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e3]


def sweep(X, repeats):
    models = [FilterNMF(45, rho=rho, random_state=0) for rho in RHOS]
    seconds = median_seconds([lambda m=model: m.fit(X) for model in models], repeats)
    best = min(model.reconstruction_err_ for model in models)
    for rho, model, taken in zip(RHOS, models, seconds, strict=True):
        plain = FilterNMF(45, rho=rho, solver="admm", max_iter=200, random_state=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its failures are printed below
            plain.fit(X)
        print(
            f"  rho {rho:<6g} filter {model.reconstruction_err_ / best - 1:+.2%}, "
            f"{taken / seconds[RHOS.index(1)]:.2f}x the default's time, converged: "
            f"{model.converged_} | ADMM {plain.reconstruction_err_ / best - 1:+.1%} "
            f"after {plain.n_iter_}, converged: {plain.converged_}"
        )


if __name__ == "__main__":
    options, photo = arguments(__doc__), china()
    hidden = np.random.default_rng(0).random(photo.shape) < 0.5
    print("All pixels; errors are relative to the best")
    sweep(photo, options.repeats)
    print("Half of the pixels")
    sweep(np.where(hidden, np.nan, photo), options.repeats)
