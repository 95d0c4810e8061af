"""Tables 6.2, 6.4 and 6.6 of Hao Jiang's 2016 thesis, with its parameters and affinity.

--repeats is the number of trials a synthetic cell; faces get fewer.
"""

import time
import warnings

import numpy as np
from common import arguments, some_people, yale
from sklearn.exceptions import ConvergenceWarning

from skfilter import LRSCClustering
from skfilter.datasets import make_subspace_benchmark
from skfilter.metrics import clustering_accuracy

SECOND_PARAMETER = {"lrsc": "tau", "noisy_robust_pca": "alpha"}
# For each model and column: the published accuracy, gamma, and tau or alpha.
SYNTHETIC = {
    1: {
        "lrr_l1": [(87.91, 0.046), (82.85, 0.046), (76.24, 0.028)],
        "robust_pca": [(87.49, 0.0816), (83.99, 0.0816), (77.30, 0.0816)],
        "noisy_robust_pca": [(92.42, 0.13, 0.6), (88.51, 0.1, 0.8), (81.95, 0.1, 0.6)],
        "lrsc": [(90.08, 0.03, 0.8), (84.75, 0.04, 0.3), (74.21, 0.03, 0.2)],
    },
    2: {
        "lrr_l1": [(99.33, 0.02), (98.62, 0.015), (95.21, 0.01)],
        "robust_pca": [(99.04, 0.09), (98.07, 0.09), (94.36, 0.08)],
        "noisy_robust_pca": [
            (99.27, 0.08, 0.55),
            (98.4, 0.08, 0.7),
            (95.31, 0.08, 0.4),
        ],
        "lrsc": [(99.12, 0.09, 0.1), (97.81, 0.06, 0.1), (93.47, 0.095, 0.05)],
    },
}
# For each model: the published accuracies for 2, 10, 20 and 38 people, and the weights.
FACES = {
    "lrsc": ((97.47, 66.61, 71.21, 70.84), 0.02, 0.05),
    "noisy_robust_pca": ((90.86, 73.45, 71.25, 76.10), 0.02, 0.5),
    "robust_pca": ((91.94, 73.44, 73.14, 71.38), 0.01),
    "lrr_l1": ((97.75, 68.78, 69.71, 68.72), 0.003),
}


def cell(problems, model, published, gamma, second=None):
    options = {SECOND_PARAMETER[model]: second} if second else {}
    options |= {"model": model, "gamma": gamma, "affinity": "absolute"}
    began = time.perf_counter()
    found = [
        clustering_accuracy(
            y, LRSCClustering(len(set(y)), random_state=0, **options).fit_predict(X)
        )
        for X, y in problems
    ]
    seconds = (time.perf_counter() - began) / len(found)
    return f"{100 * np.mean(found):.1f} ({published:.1f}) {seconds:.1f} s"


def main():
    options = arguments(__doc__)
    warnings.simplefilter("once", ConvergenceWarning)
    for number, table in SYNTHETIC.items():
        print(f"Problem {number}, 5%, 10% and 20% corrupt: found (published)")
        for model, columns in table.items():
            cells = []
            for share, column in zip((0.05, 0.1, 0.2), columns, strict=True):
                problems = [
                    make_subspace_benchmark(number, corruption=share, random_state=seed)
                    for seed in range(options.repeats)
                ]
                cells.append(cell(problems, model, *column))
            print(f"  {model}:", " | ".join(cells), flush=True)
    if options.data is None:
        return print("Faces: skipped, as there is no --data")
    X, y = yale(options.data / "faces/yaleb_48x42.npz")
    for column, count in enumerate((2, 10, 20, 38)):
        trials = max(1, options.repeats // count) if count < 38 else 1
        problems = [some_people(X, y, count, seed) for seed in range(trials)]
        for model, (published, *weights) in FACES.items():
            found = cell(problems, model, published[column], *weights)
            print(f"{count} people, {trials} trials, {model}: {found}", flush=True)


if __name__ == "__main__":
    main()
