"""
Impute, factorize and classify in a pipeline
============================================

You want to classify the rows of a table that has many gaps. In this pipeline,
:class:`~skfilter.NMFCompletion` fills the gaps, :class:`~skfilter.FilterNMF` reduces
each row to the weights of a few parts, and a support vector machine classifies those.
One search chooses the rank, and compares the imputer with filling in column means.

The picture shows test digits with half of their pixels missing, the same digits once
filled, and the accuracy of each candidate. To use your own table, replace the lines
that make ``X`` and ``y``. Mark the gaps with NaN; the other entries must not be
negative.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from skfilter import FilterNMF, NMFCompletion

X, y = load_digits(return_X_y=True)
X[np.random.default_rng(0).random(X.shape) < 0.5] = np.nan
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

# %%
# Every step is fitted on the training folds alone, so the held-out rows tell the
# imputer nothing. A whole step can be a parameter of the search.

pipeline = Pipeline(
    [
        ("impute", "passthrough"),
        ("factorize", FilterNMF(random_state=0)),
        ("classify", SVC()),
    ]
)
imputers = {
    "NMFCompletion": NMFCompletion(12, random_state=0),
    "column means": SimpleImputer(),
}
ranks = [5, 10, 20]
grid = {"impute": list(imputers.values()), "factorize__n_components": ranks}
search = GridSearchCV(pipeline, grid, cv=2).fit(X_train, y_train)
print("Best:", search.best_params_)
print(f"Accuracy on the test rows: {search.score(X_test, y_test):.1%}")

# %%
# The fitted steps are at hand in ``best_estimator_``. Missing pixels are drawn in blue.

figure, axes = plt.subplot_mosaic(
    "AC;BC", figsize=(11, 3.2), width_ratios=[2, 1], layout="constrained"
)
shown = X_test[:8]
filled = search.best_estimator_["impute"].transform(shown)
colors = plt.get_cmap("gray_r").with_extremes(bad="lightskyblue")
for key, rows, title in ("A", shown, "as given"), ("B", filled, "filled"):
    digits = np.pad(rows.reshape(-1, 8, 8), [(0, 0), (0, 0), (1, 1)])
    axes[key].imshow(np.hstack(digits), cmap=colors, vmin=0, vmax=16)
    axes[key].set_title(f"Test digits, {title}")
    axes[key].set_axis_off()
scores = search.cv_results_["mean_test_score"].reshape(len(ranks), -1)
axes["C"].plot(ranks, scores, "o-", label=list(imputers))
axes["C"].set(xlabel="rank of FilterNMF", ylabel="held-out accuracy", xticks=ranks)
axes["C"].legend(title="gaps filled by")
figure.savefig("pipeline.png")
