"""
See why the first rho hardly matters
====================================

Plain ADMM (the alternating direction method of multipliers) needs a well-chosen penalty
``rho``. The filter solver of :class:`~skfilter.FilterNMF` adapts it. This example
repeats the experiment in section 5.2 of Baraldi, Leyffer and Wild (see
:doc:`/references`) on another photograph. It factorizes a noisy image of 225 x 225
pixels at rank 45, from a random start and with no acceleration, once with all of the
pixels and once with half.

The first picture shows the fits, the augmented Lagrangian that the solver lowers, and
the filter, drawn by :func:`~skfilter.plot.plot_filter`. The second, drawn by
:func:`~skfilter.plot.plot_convergence`, shows runs from seven values of ``rho`` between
0.001 and 1000. The printed table compares them with plain ADMM.

To study your own photograph, change the path given to ``read_image``. For a quicker run
on a smaller crop::

    python examples/filter_study.py --size 100
"""

# sphinx_gallery_thumbnail_number = 2
import argparse
import warnings
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np

from skfilter import FilterNMF
from skfilter.datasets import read_image
from skfilter.plot import plot_convergence, plot_filter


def fit(image, **options):
    model = FilterNMF(
        len(image) // 5,
        init="random",
        accelerate=False,
        tol=5e-4,
        max_iter=200,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # plain ADMM's failures show in `summary`
        return model.set_params(**options).fit(image)


def summary(model):
    state = "converged" if model.converged_ else "stopped"
    return f"{model.reconstruction_err_:7.2f}, {state:>9} at {model.n_iter_:3}"


def draw_fits(images):
    figure, rows = plt.subplots(2, 4, figsize=(15, 7), layout="constrained")
    for (name, image), axes in zip(images.items(), rows, strict=True):
        model = fit(image, rho=1.1)
        rebuilt = model.inverse_transform(model.transform(image))
        shown = {name: np.nan_to_num(image), "W H": rebuilt}
        for ax, (title, picture) in zip(axes, shown.items(), strict=False):
            ax.imshow(picture, cmap="gray", vmin=0, vmax=1)
            ax.set(title=title, xticks=[], yticks=[])
        axes[2].semilogy(np.arange(1, model.n_iter_ + 1), model.history_["lagrangian"])
        axes[2].set(title="augmented Lagrangian", xlabel="iteration")
        plot_filter(model, ax=axes[3])
    figure.savefig("filter_fits.png")


def draw_sweep(images):
    figure, rows = plt.subplots(2, 4, figsize=(15, 7), layout="constrained")
    for (name, image), axes in zip(images.items(), rows, strict=True):
        print(f"{name}: error and iterations")
        axes[0].set_ylabel(name)
        for rho in 10.0 ** np.arange(-3, 4):
            guarded, plain = fit(image, rho=rho), fit(image, rho=rho, solver="admm")
            plot_convergence(guarded, label=f"rho = {rho:g}", axes=axes)
            print(f"  rho {rho:<6g} filter {summary(guarded)}   ADMM {summary(plain)}")
    figure.savefig("filter_rho.png")


def main():
    parser = argparse.ArgumentParser(
        description="Compare the filter solver with plain ADMM from many values of rho."
    )
    parser.add_argument(
        "--size",
        type=int,
        choices=range(10, 226),
        default=225,
        metavar="N",
        help="the side of the crop, from 10 to 225 pixels",
    )
    size = parser.parse_args().size
    photo = read_image(files("sklearn.datasets.images") / "flower.jpg")
    random = np.random.default_rng(0)
    noisy = random.normal(photo[100 : 100 + size, 200 : 200 + size], 0.01)
    half = np.where(random.random(noisy.shape) < 0.5, noisy, np.nan)
    images = {"all pixels": noisy, "half of the pixels": half}
    draw_fits(images)
    draw_sweep(images)
    print("Wrote filter_fits.png and filter_rho.png")


if __name__ == "__main__":
    main()
