"""How the filter engine moves rho."""

_LEAST_GROWTH = 1.1  # above 1, so that repeated restorations must raise rho
_MOST_GROWTH = 10.0  # more would overshoot, and a large rho shortens every step
_LARGEST_RHO = 1e20  # f is lost in the penalty's rounding by then


class PenaltySchedule:
    """Raises rho after a restoration, and lowers it a finite number of times.

    After the last decrease rho only rises, which is all that the convergence proof
    needs.
    """

    def __init__(self, rho: float, max_decreases: int) -> None:
        self.rho = float(rho)
        self._decreases_left = max_decreases
        self._restorations = 0
        self._smooth_iterations = 0

    def increase(self, eta: float, lagrangian_decrease: float) -> None:
        """Raise rho by the factor in equation 15 of Baraldi et al.

        The factor is capped, as it has no bound when the decrease goes to zero.
        """
        growth = _MOST_GROWTH
        if eta * eta < _MOST_GROWTH * lagrangian_decrease:
            growth = max(_LEAST_GROWTH, eta * eta / lagrangian_decrease)
        self.rho = max(self.rho, min(growth * self.rho, _LARGEST_RHO))
        self._restorations += 1
        self._smooth_iterations = 0

    def offer(self, rho: float) -> None:
        """Take a higher rho, or a lower after a wait that restorations lengthen."""
        self._smooth_iterations += 1
        waited = self._smooth_iterations > self._restorations
        self.rho = max(self.rho, min(rho, _LARGEST_RHO))
        if rho < self.rho and waited and self._decreases_left > 0:
            self.rho = rho
            self._decreases_left -= 1
