"""The augmented Lagrangian filter."""

import math


def accepting_rule(by_filter: bool, by_objective: bool) -> str:
    """Return `Iteration.accepted_by` for a step that these two tests have judged."""
    if by_filter:
        return "both" if by_objective else "filter"
    return "objective" if by_objective else "restoration"


class Filter:
    """A record of past errors, which a new point must improve on to be accepted.

    Each entry is a pair of a constraint violation (eta) and a first-order error
    (omega). No entry is better than another in both. Following Baraldi et al. [1]_, a
    point is acceptable if, for every entry ``(eta_l, omega_l)``, either
    ``eta <= beta * eta_l`` or ``omega <= omega_l - gamma * eta``.

    Parameters
    ----------
    beta : float, default=0.9
        The share of an entry's violation that a point must get down to. It lies between
        0 and 1, and a smaller one is stricter.
    gamma : float, default=0.1
        The fall in omega that a point needs otherwise, for each unit of its own
        violation. It lies between 0 and 1, and a larger one is stricter.

    Attributes
    ----------
    entries : list of (float, float)
        The pairs (eta, omega), in order of rising eta, and so of falling omega.

    See Also
    --------
    filter_admm : The engine whose steps a filter judges.

    References
    ----------
    .. [1] R. Baraldi, S. Leyffer and S. Wild, "Using Filter Methods to Guide
       Convergence for ADMM, with Applications to Nonnegative Matrix Factorization
       Problems", manuscript, 2024.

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
        """Return whether a point clearly improves on every entry.

        Parameters
        ----------
        eta : float
            The constraint violation.
        omega : float
            The first-order error.

        Returns
        -------
        bool
            Whether the pair is finite, and beats each entry in one of the two errors.
        """
        return math.isfinite(eta + omega) and all(
            eta <= self.beta * eta_l or omega <= omega_l - self.gamma * eta
            for eta_l, omega_l in self.entries
        )

    def add(self, eta: float, omega: float) -> None:
        """Enter a pair, and drop the entries that are no better in either error.

        A pair stays out if an entry is at least as good in both. So does one with
        ``eta == 0``, so that a feasible point is always acceptable.

        Parameters
        ----------
        eta : float
            The constraint violation.
        omega : float
            The first-order error.
        """
        if not eta > 0 or any(e <= eta and o <= omega for e, o in self.entries):
            return
        kept = [(e, o) for e, o in self.entries if e < eta or o < omega]
        self.entries = sorted([*kept, (eta, omega)])

    def needs_restoration(self, eta: float, omega: float, tol: float) -> bool:
        """Return whether a refused point calls for the restoration phase.

        These are the conditions 14a and 14b of Baraldi et al.

        Parameters
        ----------
        eta : float
            The constraint violation.
        omega : float
            The first-order error.
        tol : float
            The first-order error that counts as zero.

        Returns
        -------
        bool
            True if the pair is not finite, if the violation is too large for the
            filter, or if omega has vanished while the violation has not fallen.
        """
        if not math.isfinite(eta + omega):
            return True
        if not self.entries:
            return False
        eta_min, omega_min = self.entries[-1]
        ceiling = max(omega_min / self.gamma, self.beta * eta_min)
        too_infeasible = eta >= self.beta * ceiling
        stalled = omega <= tol and eta >= self.beta * eta_min
        return too_infeasible or stalled
