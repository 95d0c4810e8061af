"""The augmented Lagrangian filter."""

import math


def accepting_rule(by_filter: bool, by_objective: bool) -> str:
    """Return `Iteration.accepted_by` for a step that these two tests have judged."""
    if by_filter:
        return "both" if by_objective else "filter"
    return "objective" if by_objective else "restoration"


class Filter:
    """Pairs (eta, omega) of violation and first-order error, none dominating another.

    A point is acceptable if, for every entry ``(eta_l, omega_l)``,
    ``eta <= beta * eta_l`` or ``omega <= omega_l - gamma * eta``.

    Parameters
    ----------
    beta, gamma : float in (0, 1)
        The envelope: how clearly a point must improve on an entry.

    Attributes
    ----------
    entries : list of (float, float)
        In order of rising eta, and so of falling omega.

    Examples
    --------
    >>> from skfilter.optimize import Filter
    >>> seen = Filter()
    >>> seen.add(1.0, 1.0)
    >>> seen.accepts(0.5, 3.0), seen.accepts(0.95, 0.95)
    (True, False)
    """

    def __init__(self, beta: float = 0.9, gamma: float = 0.1) -> None:
        if not (0 < beta < 1 and 0 < gamma < 1):
            raise ValueError(
                f"beta and gamma must lie between 0 and 1, got {beta} and {gamma}."
            )
        self.beta = beta
        self.gamma = gamma
        self.entries: list[tuple[float, float]] = []

    def accepts(self, eta: float, omega: float) -> bool:
        """Return whether the pair is finite and passes the envelope test (12)."""
        return math.isfinite(eta + omega) and all(
            eta <= self.beta * eta_l or omega <= omega_l - self.gamma * eta
            for eta_l, omega_l in self.entries
        )

    def add(self, eta: float, omega: float) -> None:
        """Enter a pair and drop those it dominates.

        A pair with ``eta == 0`` stays out, so a feasible point is always acceptable.
        """
        if not eta > 0 or any(e <= eta and o <= omega for e, o in self.entries):
            return
        kept = [(e, o) for e, o in self.entries if e < eta or o < omega]
        self.entries = sorted([*kept, (eta, omega)])

    def needs_restoration(self, eta: float, omega: float, tol: float) -> bool:
        """Return whether a refused pair meets one of the triggers (14a) and (14b)."""
        if not math.isfinite(eta + omega):
            return True
        if not self.entries:
            return False
        eta_min, omega_min = self.entries[-1]
        ceiling = max(omega_min / self.gamma, self.beta * eta_min)
        too_infeasible = eta >= self.beta * ceiling
        stalled = omega <= tol and eta >= self.beta * eta_min
        return too_infeasible or stalled
