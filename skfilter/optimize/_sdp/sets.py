"""The sets that a factor may be held to, by their projections."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._numerics import onto_spheres


@dataclass(frozen=True)
class FactorSet:
    """A nearest-point map, and what a solver may assume of the set."""

    project: Callable[[np.ndarray], np.ndarray]
    is_convex: bool = False
    is_row_wise: bool = True
    is_discrete: bool = False


def _unit_norm(X: np.ndarray, nonnegative: bool = False) -> np.ndarray:
    return onto_spheres(X.reshape(1, -1), nonnegative).reshape(X.shape)


_SETS = {
    "free": FactorSet(lambda X: X, is_convex=True),
    "nonnegative": FactorSet(lambda X: np.maximum(X, 0), is_convex=True),
    "signs": FactorSet(lambda X: np.where(X < 0, -1.0, 1.0), is_discrete=True),
    "unit_rows": FactorSet(onto_spheres),
    "unit_norm": FactorSet(_unit_norm, is_row_wise=False),
    "nonnegative_unit_norm": FactorSet(
        lambda X: _unit_norm(X, nonnegative=True), is_row_wise=False
    ),
}


def named_set(name: str) -> FactorSet:
    """Return the set of that name."""
    if name not in _SETS:
        raise ValueError(f"factor_set must be one of {sorted(_SETS)}, got {name!r}.")
    return _SETS[name]
