"""What each estimator's start, engine and polish achieve, and which rule keeps a step.

Steps are counted over every run of the engine in a fit; `history_` holds only one.
The unmixer, the subspaces and the graph and image estimators have their stages
measured by their own benchmarks, so here only their steps are counted.
"""

import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from common import china
from numpy.linalg import norm
from sklearn.datasets import load_digits, load_sample_image
from sklearn.metrics.pairwise import rbf_kernel

import skfilter as sk
from skfilter import datasets as make
from skfilter import optimize


@contextmanager
def watching(engine, judge=None):
    """Yield a list of the runs: each one's history, and its figure at both ends."""
    runs = []

    def spy(problem, start, *args, **options):
        before = judge and judge(problem, start)
        result = engine(problem, start, *args, **options)
        runs.append((result.history, before, judge and judge(problem, result.x)))
        return result

    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if (
                name.startswith("skfilter.")
                and vars(module).get(engine.__name__) is engine
            ):
                stack.enter_context(mock.patch.object(module, engine.__name__, spy))
        yield runs


def report(model, X, engine, judge=None, final=None, first=0, note="", **marks):
    """Fit, and print the figure before run `first`, after the last, and at the end."""
    with watching(engine, judge) as runs:
        model.set_params(random_state=0).fit(X, **marks)
    rules, rho = (
        np.concatenate([run[0][k] for run in runs]) for k in ("accepted_by", "rho")
    )
    print(f"{type(model).__name__}, {note}")
    if judge:
        stages = runs[first][1], runs[-1][2], final(model)
        print("  start {:.5f}, engine {:.5f}, returned {:.5f}".format(*stages))
    print(
        f"  {len(rules)} steps in {len(runs)} runs of {engine.__name__}, "
        f"{np.sum(rho == 1)} at rho = 1: {dict(Counter(rules.tolist()))}",
        flush=True,
    )


def error(found, truth):
    """Return the relative error of the best multiple, so that no unit matters."""
    return norm(found * np.vdot(found, truth) / norm(found) ** 2 - truth) / norm(truth)


def product(factors):
    return factors[0].values.T @ factors[1].values


def factorizations():
    photo = china()
    for options in ({}, {"rho": 1e-3}, {"rho": 1e3}):
        report(
            sk.FilterNMF(45, **options),
            photo,
            optimize.filter_admm,
            lambda _, x: error(product(x), photo),
            lambda model: model.reconstruction_err_ / norm(photo),
            note=f"china.jpg, relative error {options or ''}",
        )
    table = make.make_low_rank(500, 200, 10, noise=0.1, missing=0.8, random_state=0)
    gaps = np.isnan(table.data)
    report(
        sk.NMFCompletion(10),
        table.data,
        optimize.filter_admm,
        lambda _, x: error(product(x)[gaps], table.clean[gaps]),
        lambda model: error(model.predict(table.data)[gaps], table.clean[gaps]),
        note="planted, relative error in the gaps",
    )


def spectra():
    X = make.make_spectra(random_state=0).data

    def misfit(problem, x):
        return (x if hasattr(x, "error") else problem.fit(x, problem.M)).error

    report(
        sk.GaussianSpectraNMF(22),
        X,
        optimize.filter_admm,
        misfit,
        lambda model: error(model.predict(X), X),
        first=-1,  # the earlier runs build the start
        note="planted, relative error",
    )
    noisy = make.make_spectra(24, 150, 3, noise=0.2, random_state=0)
    terms = [optimize.Simplex(), optimize.Smooth(1e6, order=2)]
    report(
        sk.ConstrainedNMF(3, constraints_H=terms),
        noisy.data,
        optimize.bsdmm,
        lambda _, x: error(x[0] @ x[1], noisy.clean),
        lambda model: error(
            model.transform(noisy.data) @ model.components_, noisy.clean
        ),
        note="planted, relative error against the noiseless spectra",
    )


def one_factor():
    X, engine = load_digits().data, optimize.factored_admm
    kernel, C = rbf_kernel(X, gamma=1e-3), np.cov(X.T)

    def share(axes):
        return (
            (C @ axes * axes).sum(axis=0) / norm(axes, axis=0) ** 2
        ).max() / C.trace()

    cases = [
        (
            sk.SymmetricNMF(10),
            kernel,
            lambda W: error(W @ W.T, kernel),
            "relative error",
        ),
        (sk.NonnegativePCA(1), X, share, "share of the variance"),
        (sk.ProjectiveNMF(10), X, lambda W: error(X @ W @ W.T, X), "relative error"),
    ]
    for model, data, figure, name in cases:
        report(
            model,
            data,
            engine,
            lambda _, x, figure=figure: figure(x),
            lambda model, figure=figure: figure(model.components_.T),
            note=f"digits, {name}",
        )


def steps_only():
    cube = make.make_scene(random_state=0).data
    report(sk.HyperspectralUnmixer(4), cube, optimize.bsdmm, note="planted")
    X = make.make_subspaces([5] * 5, 50, noise=0.02, random_state=0)[0]
    report(sk.LRSCClustering(5), X, optimize.admm, note="planted")
    A = make.make_block_model([500] * 4, 0.03, 0.002, random_state=0)[0]
    for model in (sk.SDPMaxCut(), sk.SDPCommunityDetection(4)):
        report(model, A, optimize.low_rank_admm, note="planted")
    flower, box = load_sample_image("flower.jpg"), (155, 70, 460, 385)
    report(
        sk.ImageSegmenter(), flower, optimize.low_rank_admm, note="flower.jpg", box=box
    )
    gappy = np.where(np.random.default_rng(0).random((427, 640)) < 0.5, np.nan, china())
    report(sk.ImageInpainter(), gappy, optimize.filter_admm, note="china.jpg")


if __name__ == "__main__":
    factorizations()
    spectra()
    one_factor()
    steps_only()
