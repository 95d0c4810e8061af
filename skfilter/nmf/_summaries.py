"""What a fit reports of each component."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._base import RowPrior
from .._numerics import unit_rows


def explained_shares(prior: RowPrior, H: np.ndarray, residual: float) -> np.ndarray:
    """Divide the explained share of X's sum of squares among the components.

    Each gets its inner product with the whole reconstruction, so that what two have in
    common is split between them.
    """
    parts = prior.mean[:, None] * H
    parts /= parts.max() or 1.0
    shares = (prior.moments * (parts @ parts.T)).sum(axis=1)
    return np.asarray(max(1 - residual**2, 0) * shares / (shares.sum() or 1.0))


def stability(H: np.ndarray, others: list[np.ndarray]) -> np.ndarray | None:
    """Return each component's mean cosine with its match among the other starts'."""
    found = []
    for other in others:
        cosines = unit_rows(H) @ unit_rows(other).T
        found.append(cosines[linear_sum_assignment(cosines, maximize=True)])
    return np.minimum(np.mean(found, axis=0), 1) if found else None
