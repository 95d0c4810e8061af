"""The constraint that a line has a single maximum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ..._numerics import LinearMap
from .term import Term


@dataclass(frozen=True, eq=False)
class Unimodal(Term):
    """The constraint that each line of an array rises to one maximum and then falls.

    This suits elution profiles in chromatography. The set is not convex, so the answer
    depends on the start, and the engine's guarantees do not hold.

    Parameters
    ----------
    axis : int, default=-1
        The axis that a line runs along. For the columns of W in a factorization, it is
        0.
    breaks : sequence of int, default=()
        The indices at which a new run begins, if a line joins several runs end to end.
        Each run has its own maximum.

    See Also
    --------
    Monotone : Let each line only rise, or only fall.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Unimodal
    >>> Unimodal().prox(np.array([0.0, 2, 1, 4, 3]), 1.0)
    array([0. , 1.5, 1.5, 4. , 3. ])
    """

    axis: int = -1
    breaks: Sequence[int] = ()
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Fit each line by the best rising part followed by a falling part.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """

        def fit(line: np.ndarray) -> np.ndarray:
            return np.concatenate(
                [_nearest(run) for run in np.split(line, self.breaks)]
            )

        return np.apply_along_axis(fit, self.axis, v)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the breaks against a shape, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        found, breaks = super().operator(shape), np.asarray(self.breaks)
        is_whole = breaks.ndim == 1 and (breaks.dtype.kind in "iu" or not breaks.size)
        if not (is_whole and (np.diff(np.r_[0, breaks, shape[self.axis]]) > 0).all()):
            raise ValueError(
                f"{self!r} needs rising whole breaks between 0 and {shape[self.axis]}."
            )
        return found


def _nearest(line: np.ndarray) -> np.ndarray:
    """Split where a rising and then a falling fit lose least (Stout, 2008)."""
    scaled = line / (abs(line).max() or 1.0)
    top = int(np.argmax(_rising_gains(scaled) + _rising_gains(scaled[::-1])[::-1]))
    parts = (line[:top], True), (line[top:], False)
    fits = (
        isotonic_regression(part, increasing=up).x for part, up in parts if part.size
    )
    return np.concatenate([*fits])


def _rising_gains(line: np.ndarray) -> np.ndarray:
    """Return the squared length of the rising fit to each prefix, by pooling."""
    pools, gains = [(-np.inf, 1, 0.0)], [0.0]  # a sum, a count, and the gain up to it
    for total in line.tolist():
        count = 1
        while pools[-1][0] * count > total * pools[-1][1]:
            earlier = pools.pop()
            total, count = total + earlier[0], count + earlier[1]
        gains.append(pools[-1][2] + total * total / count)
        pools.append((total, count, gains[-1]))
    return np.array(gains)
