"""
Recover smooth components from noisy mixtures
=============================================

Your samples are noisy mixtures of a few profiles that you know to be smooth.
:class:`~skfilter.FilterNMF` lets the noise into its components.
:class:`~skfilter.ConstrainedNMF` takes what you know as constraints: here
:class:`~skfilter.optimize.Simplex` makes each component sum to one, and
:class:`~skfilter.optimize.Smooth` penalizes its curvature. The picture shows both fits
beside the true profiles.

The mixtures are synthetic. To use your own, pass an array with one sample in each row
in place of ``found.data``, and leave out the comparison with ``truth``.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV

from skfilter import ConstrainedNMF, FilterNMF
from skfilter.datasets import make_spectra
from skfilter.metrics import spectral_angle
from skfilter.optimize import Simplex, Smooth

found = make_spectra(24, 150, 3, width=0.25, noise=0.25, random_state=0)
truth = np.exp(
    -0.5 * ((found.wavenumbers - found.means[:, None]).T / found.sigmas).T ** 2
)

# %%
# A search reaches the parameters of a constraint by its name, as it does those of a
# pipeline's step. It needs no truth, because it scores held-out data.

model = ConstrainedNMF(3, constraints_H=[Simplex(), Smooth(order=2)], random_state=0)
grid = {"constraints_H__smooth__strength": [1e2, 1e4, 1e6, 1e8]}
search = GridSearchCV(model, grid, cv=3).fit(found.data)
print("Best", search.best_params_)

# %%
# Each title gives the angle between the fitted and the true profiles; less is better.

fits = {
    "FilterNMF": FilterNMF(3, random_state=0).fit(found.data),
    "ConstrainedNMF": search.best_estimator_,
}
figure, axes = plt.subplots(1, 2, figsize=(10, 3), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    angle, order = spectral_angle(truth, fit.components_, return_matching=True)
    ax.plot(truth.T / truth.sum(axis=1), "k:")
    ax.plot(fit.components_[order].T / fit.components_[order].sum(axis=1))
    ax.set(title=f"{name}: {angle:.2f} rad from the truth (dotted)", xlabel="feature")
figure.savefig("constraints.png")
