"""A factor's terms, in the layout and units that the fit works in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics import Identity, LinearMap
from ..optimize import Term, sdmm

# A breach this small is the rounding of a projection.
_EXACT = 1e-12


@dataclass(eq=False)
class Rescaled(Term):
    """A term on ``unit * x``, where the loss has been divided by ``root_loss ** 2``."""

    term: Term
    unit: float
    root_loss: float

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        step *= (self.unit / self.root_loss) ** 2
        return self.term.prox(self.unit * v, step) / self.unit

    def value(self, z: np.ndarray) -> float:
        if self.is_hard:
            return 0.0
        return self.term.value(self.unit * z) / self.root_loss / self.root_loss

    @property
    def is_hard(self) -> bool:
        return self.term.is_hard

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        return self.term.operator(shape)


class Feasible:
    """The nonnegative arrays of one shape that meet some terms' hard constraints."""

    def __init__(self, terms: Sequence[Term], shape: tuple[int, ...]) -> None:
        maps = [term.operator(shape) for term in terms]
        self.hard = [(t, L) for t, L in zip(terms, maps, strict=True) if t.is_hard]

    def sweep(self, x: np.ndarray) -> np.ndarray:
        """Project onto each set in turn, where that has a closed form."""
        for term, L in self.hard:
            x = term.prox(x, 1.0) if isinstance(L, Identity) else x
        return np.maximum(x, 0)

    def violation(self, x: np.ndarray) -> float:
        """Return the greatest distance to any one set, relative to x."""
        worst, size = 0.0, float(abs(x).max())
        for term, L in self.hard:
            image = L.forward(x)
            gap = float(abs(image - term.prox(image, 1.0)).max(initial=0))
            worst = max(worst, gap and gap / max(size * L.squared_norm**0.5, gap))
        return worst

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """Return a member near an x that is almost one."""
        if self.violation(swept := self.sweep(x)) <= _EXACT:
            return swept
        unit = float(abs(x).max()) or float(swept.max()) or 1.0
        target = x / unit

        def prox(v: np.ndarray, step: float) -> np.ndarray:
            return np.maximum((v + step * target) / (1 + step), 0)

        terms = [Rescaled(term, unit, unit) for term, _ in self.hard]
        run = sdmm(
            prox, target, terms, tol=_EXACT, atol=_EXACT, max_iter=500, n_inner=4
        )
        return self.sweep(unit * run.x)

    def is_blind_to_scale(self, shape: tuple[int, ...], axis: int) -> bool:
        """Return whether each line along `axis` may be stretched on its own."""
        rng = np.random.default_rng(0)
        member = self.nearest(rng.random(shape))
        scales = np.exp(rng.standard_normal(member.sum(axis, keepdims=True).shape))
        return all(self.violation(s * scales * member) < 1e-3 for s in (1e-50, 1e50))

    def fixes_scale(self, shape: tuple[int, ...], axis: int) -> np.ndarray:
        """Return which lines along `axis` the constraints do not let stretch freely."""
        zero, huge = np.zeros(shape), np.full(shape, 1e100)
        found = self.sweep(zero).any(axis) | (self.sweep(huge).max(axis) < 1e50)
        found &= self.sweep(huge).any(axis) | self.sweep(zero).any(axis)
        for term, L in self.hard:
            if not isinstance(L, Identity):
                found |= bool(term.prox(L.forward(zero), 1.0).any())
        return found
