"""
Cluster and find parts with one factor
======================================

Three models learn a single nonnegative factor, where NMF learns two.
:class:`~skfilter.SymmetricNMF` clusters samples from their similarities, even if most
of those are unknown. The left panel shows the similarities of handwritten digits,
completed from a fifth of them; each bright block is a digit.
:class:`~skfilter.NonnegativePCA` and :class:`~skfilter.ProjectiveNMF` find parts that
hardly overlap, which the other panels show.

To use your own data, replace ``X`` with a nonnegative array that has one sample in each
row, ``y`` with its classes, and ``(8, 8)`` with the shape of a sample. Choose ``gamma``
to suit its scale.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics.pairwise import rbf_kernel

from skfilter import NonnegativePCA, ProjectiveNMF, SymmetricNMF
from skfilter.metrics import clustering_accuracy
from skfilter.plot import plot_components

X, y = load_digits(return_X_y=True)
figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")

# Cluster from a fifth of the similarities, and complete the rest.
similarity = rbf_kernel(X, gamma=1e-3)
is_known = np.triu(np.random.default_rng(0).random(similarity.shape) < 0.2, 1)
model = SymmetricNMF(10, random_state=0)
factors = model.fit_transform(np.where(is_known, similarity, np.nan))
print(f"SymmetricNMF sorts {clustering_accuracy(y, model.labels_):.0%} of the digits")
order = np.argsort(y, kind="stable")
axes[0].imshow(model.inverse_transform(factors)[np.ix_(order, order)])
axes[0].set(title="SymmetricNMF: completed similarities", xlabel="images, by digit")

pca = NonnegativePCA(9, random_state=0).fit(X)
print(f"NonnegativePCA explains {pca.explained_variance_ratio_.sum():.0%}")
plot_components(pca, (8, 8), ax=axes[1]).set_title("NonnegativePCA")

parts = ProjectiveNMF(9, random_state=0).fit(X)
print(f"ProjectiveNMF errs by {parts.reconstruction_err_ / np.linalg.norm(X):.0%}")
plot_components(parts, (8, 8), ax=axes[2]).set_title("ProjectiveNMF")
figure.savefig("one_factor.png")
