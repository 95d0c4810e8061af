"""The thesis's six methods as it states them, for small dense problems.

This follows Algorithms 1 and 3 to 7 with the changes of section 5.1.1, and shares no
code with the library. `Departures` switches on some of the library's own changes.

The thesis leaves three things open. Here the multipliers start at zero, the slacks
start at the nearest value to their constraints, and a minimisation of Algorithm 1 ends
when ``|F_AL| <= T``, with the target T of the adaptive methods.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.linalg import norm

# Table 5.1. Its kappa_1 and kappa_2 are 1, and both kinds of target fall by GAMMA_T.
GAMMA, GAMMA_MU, GAMMA_ALPHA, GAMMA_T, GAMMA_DELTA = 0.5, 0.1, 0.5, 0.1, 0.5
KAPPA_3, KAPPA_T, EPSILON_R, EPSILON, ETA_S, ETA_VS = 1e-4, 0.9, 1e-4, 0.5, 1e-4, 0.9
DELTA, DELTA_R, GROWTH, G = 1e4, 1e-4, 5 / 3, 1e2
KAPPA_OPT, KAPPA_FEAS, MU_MIN, K_MAX = 1e-5, 1e-5, 1e-8, 10_000
GAMMA_STEERING, MU_SAFE = 0.7, 1e-4  # from the text of section 5.1.1
# Not in the thesis: these end loops that are finite only in exact arithmetic.
LEAST_MU, MOST_DELTA, MOST_HALVINGS = 1e-100, 1e100, 200


class Departures(NamedTuple):
    """Which of the library's changes to make."""

    shifted_hessian: bool = False  # take the Hessian at y - c / mu
    target_floors: bool = False  # keep the targets at what the stopping test needs
    shared_rule: bool = False  # update y, mu and the targets by one rule for all
    free_radius: bool = False  # do not shrink the region with the gradient
    negative_curvature: bool = False  # follow it to the edge of the region
    # Not the library's, but the strictest reading of line 11 of Algorithm 1.
    full_minimisation: bool = False


class Result(NamedTuple):
    """The last point, and "optimal", "infeasible" or "failed"."""

    x: np.ndarray
    ending: str
    nit: int


class StandardForm:
    """Problem (2.1), with a slack for each inequality, and gradients of at most G.

    `problem` has `x0`, `box` and `limits`. Its `values`, `gradients` and `hessians`
    give the objective's first, and then each constraint's.
    """

    def __init__(self, problem):
        self.problem, self.n = problem, problem.x0.size
        (low, high), x = problem.limits, problem.x0.clip(*problem.box)
        loose = low < high
        self.lower = np.r_[problem.box[0], low[loose]]
        self.upper = np.r_[problem.box[1], high[loose]]
        self.start = np.r_[x, problem.values(x)[1:].clip(low, high)[loose]]
        self.offsets = np.r_[0, np.where(loose, 0, low)]
        self.slacks = -np.eye(loose.size + 1)[:, np.r_[False, loose]]
        self.scales = G / abs(problem.gradients(x)).max(axis=1).clip(min=G)

    def values(self, x):
        """Return f and c."""
        values = self.problem.values(x[: self.n]) + self.slacks @ x[self.n :]
        values = self.scales * (values - self.offsets)
        return values[0], values[1:]

    def gradients(self, x):
        """Return g and J."""
        rows = np.hstack([self.problem.gradients(x[: self.n]), self.slacks])
        rows *= self.scales[:, None]
        return rows[0], rows[1:]

    def hessian(self, x, y):
        """Return the Hessian of ``f - y'c``."""
        n, H = self.n, np.zeros((x.size, x.size))
        H[:n, :n] = self.problem.hessians(x[:n]).T @ (self.scales * np.append(1, -y))
        return H

    def lagrangian(self, x, y, mu):
        """Return the augmented Lagrangian (2.6)."""
        f, c = self.values(x)
        return mu * (f - c @ y) + c @ c / 2

    def residual(self, x, gradient):
        """Return F_L, F_FEAS or F_AL, according to the gradient."""
        return project(-gradient, self.lower - x, self.upper - x)


@njit(cache=True)
def project(s, lower, upper):
    return np.minimum(np.maximum(s, lower), upper)


@njit(cache=True)
def decrease(s, gradient, B, is_convexified):
    """Return the fall in a quadratic model."""
    curvature = s @ (B @ s) / 2
    return -(gradient @ s) - (max(curvature, 0.0) if is_convexified else curvature)


@njit(cache=True, error_model="numpy")
def cauchy_feasibility(gradient, JJ, lower, upper, theta):
    """Run Algorithm 3. Return the fall in q_v, epsilon and Gamma."""
    epsilon, widening = 0.0, 2.0
    for halvings in range(MOST_HALVINGS):
        r = project(-(GAMMA**halvings) * gradient, lower, upper)
        length = np.abs(r).max()
        if length > theta:
            widening = min(2.0, (1 + length / theta) / 2)
            continue
        fall = decrease(r, gradient, JJ, False)
        if fall >= -EPSILON_R * (r @ gradient):
            return fall, epsilon, widening
        epsilon = max(epsilon, -fall / (r @ gradient))
    return 0.0, epsilon, widening


@njit(cache=True)
def cauchy_step(gradient, B, lower, upper, theta, epsilon, is_convexified):
    """Run Algorithm 4, or convexified, Algorithm 6."""
    for halvings in range(MOST_HALVINGS):
        s = project(-(GAMMA**halvings) * gradient, lower, upper)
        if np.abs(s).max() <= theta:
            wanted = -(epsilon + EPSILON_R) / 2 * (s @ gradient)
            if decrease(s, gradient, B, is_convexified) >= wanted:
                return s
    return np.zeros_like(gradient)


@njit(cache=True, error_model="numpy")
def projected_cg(s, gradient, B, lower, upper, tol, follows_curvature):
    """Improve s as in section 5.1.1, adding or dropping one bound at a time."""
    free = (lower < s) & (s < upper)
    d, size = np.zeros_like(s), np.inf  # an infinite size restarts CG
    for _ in range(20 * s.size + 100):
        slope = gradient + B @ s
        r = -slope * free
        if np.abs(r).max() <= tol:
            multipliers = np.where(s <= lower, slope, -slope) * ~free * (lower < upper)
            if multipliers.min() >= -tol:
                break
            free[multipliers.argmin()], size = True, np.inf
            continue
        d, size = r + (r @ r) / size * d, r @ r
        curvature = d @ (B @ d)
        if not (curvature > 0 or follows_curvature):
            break
        ends = np.where(d > 0, upper, lower)
        reaches = np.where(d != 0, (ends - s) / d, np.inf)
        first = reaches.argmin()
        if curvature > 0 and size / curvature <= reaches[first]:
            s = project(s + size / curvature * d, lower, upper)
        else:
            s = project(s + reaches[first] * d, lower, upper)
            s[first], free[first], size = ends[first], False, np.inf
    return s


class Run:
    """One method on one problem. The methods have the library's names."""

    def __init__(self, problem, method, departures):
        self.form, self.departures = StandardForm(problem), departures
        self.is_basic, self.has_line_search = "basic" in method, "-ls" in method
        self.steers_above = MU_SAFE if "safe" in method else LEAST_MU
        self.move_to(self.form.start)
        self.y, self.mu, self.delta = np.zeros_like(self.c), 1.0, 1.0
        self.t = np.clip(abs(self.c).max(), 1e2, 1e4)  # (5.3)
        self.T = np.clip(abs(self.F_L(self.y)).max(), 1, 1e2)  # (5.4)

    def move_to(self, x):
        """Make x the iterate."""
        self.x, self.c = x, self.form.values(x)[1]
        self.g, self.J = self.form.gradients(x)
        self.F_FEAS = self.form.residual(x, self.c @ self.J)

    def gradient(self):
        """Return the gradient (2.7) of the augmented Lagrangian."""
        return self.mu * self.g + (self.c - self.mu * self.y) @ self.J

    def F_L(self, y):
        """Return the residual (2.3)."""
        return self.form.residual(self.x, self.g - y @ self.J)

    def F_AL(self):
        """Return the residual (2.9)."""
        return self.form.residual(self.x, self.gradient())

    def ending(self):
        """Apply the stopping tests (5.1) and (5.2)."""
        if not np.isfinite(self.gradient()).all():
            return "failed"
        if abs(self.c).max() <= KAPPA_FEAS:
            return "optimal" if abs(self.F_L(self.y)).max() <= KAPPA_OPT else None
        is_stationary = abs(self.F_FEAS).max() <= KAPPA_OPT
        return "infeasible" if is_stationary and self.mu <= MU_MIN else None

    def radius(self, residual):
        """Return (3.5), or for a line search (4.2) with the changing delta."""
        if self.departures.free_radius:
            return self.delta
        if self.has_line_search:
            return self.delta * norm(residual)
        return min(self.delta, DELTA * norm(residual))

    def step(self):
        """Lines 11 to 23 of Algorithms 5 and 7. Return s and the fall in its model."""
        x, c, is_convexified = self.x, self.c, self.has_line_search
        while not (self.is_basic or self.F_AL().any()) and self.mu > LEAST_MU:
            self.mu *= GAMMA_MU
        box = self.form.lower - x, self.form.upper - x
        slope, JJ = c @ self.J, self.J.T @ self.J
        fall, epsilon, widening = cauchy_feasibility(
            slope, JJ, *box, self.radius(self.F_FEAS)
        )
        wanted = min(KAPPA_3 * fall, (c @ c - (KAPPA_T * self.t) ** 2) / 2)  # (3.11c)
        shift = c / self.mu if self.departures.shifted_hessian else 0
        H = self.form.hessian(x, self.y - shift)
        while True:
            model, F_AL = (self.gradient(), self.mu * H + JJ), self.F_AL()
            theta = widening * self.radius(F_AL)
            cauchy = cauchy_step(*model, *box, theta, epsilon, is_convexified)
            if self.is_basic or self.mu <= self.steers_above:
                break
            if decrease(cauchy, slope, JJ, False) >= wanted and F_AL.any():
                break
            self.mu *= GAMMA_STEERING
        region = np.maximum(box[0], -theta), np.minimum(box[1], theta)
        tol = 1e-10 * abs(F_AL).max()  # the thesis gives no figure
        s = projected_cg(
            cauchy, *model, *region, tol, self.departures.negative_curvature
        )
        s = max(cauchy, s, key=lambda s: decrease(s, *model, is_convexified))
        return s, decrease(s, *model, is_convexified)

    def take(self, s, promised):
        """Lines 24 to 31 of Algorithm 5, or 24 and 25 of Algorithm 7."""
        form, alpha = self.form, 1.0
        before = form.lagrangian(self.x, self.y, self.mu)
        for _ in range(MOST_HALVINGS if self.has_line_search else 1):
            trial = project(self.x + alpha * s, form.lower, form.upper)
            after = form.lagrangian(trial, self.y, self.mu)
            if is_accepted := after <= before - ETA_S * alpha * promised:
                self.move_to(trial)
                break
            alpha *= GAMMA_ALPHA
        if self.has_line_search:
            self.delta *= GROWTH if alpha == 1 else GAMMA_DELTA
        elif is_accepted:
            growth = GROWTH if before - after >= ETA_VS * promised else 1
            self.delta = max(DELTA_R, growth * self.delta)
        else:
            self.delta *= GAMMA_DELTA
        self.delta = min(self.delta, MOST_DELTA)

    def update(self):
        """Lines 12 to 22 of Algorithm 1, or 32 to 44 of Algorithm 5."""
        is_shared = self.departures.shared_rule
        is_minimised = norm(self.F_AL()) <= self.T
        if self.is_basic and self.departures.full_minimisation:
            is_minimised = abs(self.F_AL()).max() <= self.mu * KAPPA_OPT
        if norm(self.c) > self.t:
            if is_minimised and (self.is_basic or is_shared):
                self.mu = max(GAMMA_MU * self.mu, LEAST_MU)
            return
        y, t = self.y - self.c / self.mu, GAMMA_T * self.t
        if is_shared or not self.is_basic:
            y = min(y, self.y, key=lambda y: norm(self.F_L(y)))  # (3.13)
            is_minimised |= norm(self.F_L(y)) <= self.T
            t = min(t, self.t ** (1 + EPSILON))
        if is_minimised:
            self.y, self.t, self.T = y, t, GAMMA_T * min(1, self.mu) * self.T
            if self.departures.target_floors:
                self.t = max(self.t, KAPPA_FEAS / 2)
                self.T = max(self.T, self.mu * max(KAPPA_OPT, 0.1 * min(self.t, 1)))


def solve(problem, method, departures=None, maxiter=K_MAX):
    """Run a method until it meets (5.1) or (5.2), or has tried `maxiter` steps."""
    with np.errstate(all="ignore"):  # a trial step may overflow
        run, nit = Run(problem, method, departures or Departures()), 0
        while not (ending := run.ending()) and nit < maxiter:
            run.take(*run.step())
            run.update()
            nit += 1
    return Result(run.x[: run.form.n], ending or "failed", nit)
