"""LRSCClustering at its defaults, as means over seeds with the rows shuffled."""

import resource
from collections import Counter
from functools import partial

import face_sets
import numpy as np
from common import arguments, timed
from sklearn.cluster import AgglomerativeClustering, SpectralClustering
from sklearn.model_selection import train_test_split

from skfilter import LRSCClustering
from skfilter.datasets import make_subspaces
from skfilter.metrics import clustering_accuracy

SIX = "Yale B", "ORL", "PIE", "UMIST", "Yale A", "USPS"


def ours(count, seed, **options):
    return LRSCClustering(count, random_state=seed, **options)


def counting(_, seed):
    return ours("auto", seed)


def spectral(count, seed):
    return SpectralClustering(count, affinity="nearest_neighbors", random_state=seed)


def linkage(count, _):
    return AgglomerativeClustering(count, metric="cosine", linkage="average")


# A price of noise this low makes no residual gross, so the engine removes nothing.
uncleaned = partial(ours, alpha=1e-6)
published = partial(ours, model="lrsc")


def report(name, problems, make=ours, stack=False):
    """Print the accuracy on the samples whose label is not -1, and return it."""
    found, times, counts, routes = [], [], [], Counter()
    for seed, (X, y) in problems:
        order = np.random.default_rng(seed).permutation(len(y))
        X, y = X[order] if stack else X[order].reshape(len(y), -1), y[order]
        model = make(len(set(y) - {-1}), seed)
        times.append(timed(partial(model.fit, X))[1])
        found.append(100 * clustering_accuracy(y[y >= 0], model.labels_[y >= 0]))
        counts.append(len(set(model.labels_)))
        routes[getattr(model, "affinity_", "peer")] += 1
    print(
        f"{name:34} {np.mean(found):5.1f}% (least {min(found):5.1f}) "
        f"{np.median(times):5.1f} s, {min(counts)} to {max(counts)} clusters, "
        f"{dict(routes)}",
        flush=True,
    )
    return np.mean(found)


def over_sets(contenders, options):
    for title, make, stack in contenders:
        found = []
        for name in options.sets:
            data = face_sets.load(options.data, name)
            problems = [(seed, data) for seed in options.seeds]
            found.append(report(f"{title}: {name}", problems, make, stack))
        print(f"{title}: mean {np.mean(found):.1f}%\n")


def drawn(options, name, sizes=None, spoil=None):
    data = face_sets.load(options.data, name)
    for seed in options.seeds:
        rng = np.random.default_rng(seed)
        X, y = data if sizes is None else face_sets.with_sizes(*data, sizes, rng)
        yield seed, spoil(X, y, rng=rng) if spoil else (X, y)


def spoiled(options):
    cases = {"clean": None} | {
        f"{share:.0%} random": partial(face_sets.with_random_pixels, share=share)
        for share in (0.1, 0.2, 0.4)
    }
    cases |= {"scarves": face_sets.with_scarves}
    cases |= {"non-faces": face_sets.with_other_pictures}
    for name, spoil in cases.items():
        problems = list(drawn(options, "Yale B", [64] * 8, spoil))
        report(f"8 people, {name}", problems)
        report("  with no errors removed", problems, uncleaned)
        report("  as pictures", problems, stack=True)
    problems = list(drawn(options, "ORL", spoil=face_sets.with_other_pictures))
    report("ORL, non-faces", problems)
    report("  as pictures", problems, stack=True)


def uneven(options):
    sizes = [64, 64, 48, 32, 24, 16, 12, 8, 8, 8]
    problems = list(drawn(options, "Yale B", sizes))
    report("Unbalanced Yale B", problems)
    report("  as pictures", problems, stack=True)
    for pattern in [10], [10, 1, 5, 2, 10, 3, 1, 2], [10, 1, 1, 1]:
        problems = list(drawn(options, "Embeddings", np.resize(pattern, 32)))
        report(f"Embeddings {pattern}", problems)
        report("  average linkage", problems, linkage)
        report("  auto", problems, counting)


def motion(options):
    sequences = list(enumerate(face_sets.motion(options.data)))
    report("Motion, even positions", sequences[::2])
    report("Motion, odd positions", sequences[1::2])


def new_samples(options):
    X, y = face_sets.load(options.data, "Yale B")
    for name, samples in ("rows", X.reshape(len(X), -1)), ("pictures", X):
        seen, new, known, hidden = train_test_split(
            samples, y, test_size=0.2, random_state=0, stratify=y
        )
        model = ours(38, 0).fit(seen)
        print(
            f"Four fifths of Yale B, {name}: "
            f"{clustering_accuracy(known, model.labels_):.1%}; "
            f"predict {clustering_accuracy(hidden, model.predict(new)):.1%}"
        )


def starting_rho(options):
    for name, sizes in ("Yale B", [64] * 5), ("ORL", None):
        for rho in None, 1e-3, 0.1, 1, 1e3:
            make = partial(ours, rho=rho)
            report(f"{name}, rho={rho}", drawn(options, name, sizes), make)


def many(_):
    data = make_subspaces([5] * 10, 5000, n_features=100, noise=0.1, random_state=0)
    report("50000 samples", [(0, data)])
    print(f"  peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


PARTS = {
    "many": many,
    "rows": partial(over_sets, [("Rows", ours, False)]),
    "pictures": partial(over_sets, [("Pictures", ours, True)]),
    "auto": partial(
        over_sets, [("Auto", counting, False), ("Auto, pictures", counting, True)]
    ),
    "engine": partial(over_sets, [("No errors removed", uncleaned, False)]),
    "peers": partial(
        over_sets, [("Spectral", spectral, False), ("LRSC", published, False)]
    ),
    "spoiled": spoiled,
    "uneven": uneven,
    "motion": motion,
    "predict": new_samples,
    "rho": starting_rho,
}


def main():
    options = arguments(
        __doc__,
        parts={"nargs": "+", "choices": PARTS, "default": PARTS},
        sets={"nargs": "+", "choices": face_sets.FILES, "default": SIX},
        seed={"type": int, "default": 100, "help": "the first of --repeats seeds"},
    )
    options.seeds = range(options.seed, options.seed + options.repeats)
    for part in options.parts:
        if options.data is None and part != "many":
            print(f"{part}: skipped, as there is no --data")
        else:
            PARTS[part](options)


if __name__ == "__main__":
    main()
