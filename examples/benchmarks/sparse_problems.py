"""Sparse programs written in CasADi, so that both solvers get the same derivatives.

The control problems follow the COPS set (Dolan, More and Munson, 2004), and the
elliptic ones Mittelmann's. Each function takes a size, and returns a `Model`.
"""

import functools

import casadi as ca
import numpy as np
from cutest import Problem
from scipy import sparse

INF = np.inf


class Model:
    """Collects variables, constraints and an objective."""

    def __init__(self):
        self.variables, self.x0, self.lower, self.upper = [], [], [], []
        self.constraints, self.low, self.high, self.objective = [], [], [], 0

    def variable(self, n, start=0.0, lower=-INF, upper=INF, first=None, last=None):
        start, lower, upper = (np.full(n, v, float) for v in (start, lower, upper))
        for place, value in ((0, first), (-1, last)):
            if value is not None:
                start[place] = lower[place] = upper[place] = value
        self.variables.append(ca.SX.sym("x", n))
        self.x0.append(start), self.lower.append(lower), self.upper.append(upper)
        return self.variables[-1]

    def require(self, values, low=0.0, high=0.0):
        self.constraints.append(values := ca.vec(values))
        self.low.append(np.full(values.numel(), low, float))
        self.high.append(np.full(values.numel(), high, float))

    def integrate(self, h, *states_and_rates):
        """Require the trapezoidal rule of each state."""
        for state, rate in states_and_rates:
            self.require(ca.diff(state) - h / 2 * (rate[1:] + rate[:-1]))

    def minimise(self, objective):
        self.objective = objective
        return self


def ramp(a, b, n):
    return np.linspace(a, b, n)


def matrix(A):
    return ca.DM(sparse.csc_matrix(A))


def pendulum(n):
    m, h = Model(), 5 / (n - 1)
    angle = m.variable(n, ramp(0, np.pi, n), first=0, last=np.pi)
    speed, torque = m.variable(n, first=0, last=0), m.variable(n, 0, -4, 4)
    m.integrate(h, (angle, speed), (speed, torque - 6 * ca.sin(angle)))
    return m.minimise(h * ca.sumsqr(torque))


def van_der_pol(n):
    m, h = Model(), 10 / (n - 1)
    a, b = m.variable(n, 0, -0.25, first=0), m.variable(n, first=1)
    u = m.variable(n, 0, -1, 1)
    m.integrate(h, (a, (1 - b * b) * a - b + u), (b, a))
    return m.minimise(h * ca.sumsqr(ca.vertcat(a, b, u)))


def rocket(n):
    m, t = Model(), ramp(0, 1, n)
    height, speed = m.variable(n, 1, 1, first=1), m.variable(n, t * (1 - t), 0, first=0)
    mass = m.variable(n, 1 - 0.4 * t, 0.6, 1, first=1, last=0.6)
    thrust, end = m.variable(n, 1.75, 0, 3.5), m.variable(1, 1, 0)
    drag = 310 * speed**2 * ca.exp(-500 * (height - 1))
    rates = speed, (thrust - drag) / mass - height**-2, -2 * thrust
    m.integrate(end / (n - 1), *zip((height, speed, mass), rates, strict=True))
    return m.minimise(-height[-1])


def steering(n):
    m = Model()
    x, y = m.variable(n, first=0), m.variable(n, ramp(0, 5, n), first=0, last=5)
    vx, vy = (
        m.variable(n, ramp(0, 45, n), first=0, last=45),
        m.variable(n, first=0, last=0),
    )
    u, end = m.variable(n, 0, -np.pi / 2, np.pi / 2), m.variable(1, 1, 0)
    m.integrate(
        end / (n - 1), (x, vx), (y, vy), (vx, 100 * ca.cos(u)), (vy, 100 * ca.sin(u))
    )
    return m.minimise(end)


def robot_arm(n):
    m, t, turn = Model(), ramp(0, 1, n), 2 * np.pi / 3
    r = m.variable(n, 4.5, 0, 5, first=4.5, last=4.5)
    theta = m.variable(n, turn * t**2, -np.pi, np.pi, first=0, last=turn)
    phi = m.variable(n, np.pi / 4, 0, np.pi, first=np.pi / 4, last=np.pi / 4)
    end, inertia = m.variable(1, 1, 0), ((5 - r) ** 3 + r**3) / 3
    for state, mass in (r, 5), (theta, inertia * ca.sin(phi) ** 2), (phi, inertia):
        speed, force = m.variable(n, first=0, last=0), m.variable(n, 0, -1, 1)
        m.integrate(end / (n - 1), (state, speed), (speed, force / mass))
    return m.minimise(end)


def chain(n):
    m, t, h = Model(), ramp(0, 1, n), 1 / (n - 1)
    x = m.variable(n, 8 * t * (t / 2 - 0.25) + 1, first=1, last=3)
    u = m.variable(n, 8 * (t - 0.25))
    weights, arc = np.r_[0.5, np.ones(n - 2), 0.5] * h, ca.sqrt(1 + u * u)
    m.integrate(h, (x, u))
    m.require(ca.dot(weights, arc), 4, 4)
    return m.minimise(ca.dot(weights, x * arc))


def catalyst(n):
    m = Model()
    a, b, u = m.variable(n, 1, first=1), m.variable(n, first=0), m.variable(n, 0, 0, 1)
    flow = u * (10 * b - a)
    m.integrate(1 / (n - 1), (a, flow), (b, -flow - (1 - u) * b))
    return m.minimise(a[-1] + b[-1] - 1)


def glider(n):
    m, t = Model(), ramp(0, 1, n)
    x = m.variable(n, 1300 * t, 0, first=0)
    y = m.variable(n, 1000 - 100 * t, first=1000, last=900)
    vx = m.variable(n, 13.23, 0, first=13.23, last=13.23)
    vy = m.variable(n, -1.288, first=-1.288, last=-1.288)
    lift, end = m.variable(n, 0.7, 0, 1.4), m.variable(1, 100, 0)
    spread = (x / 100 - 2.5) ** 2
    w = vy - 2.5 * (1 - spread) * ca.exp(-spread)
    push, drag = (
        0.5 * 1.13 * 14 / 100 * ca.sqrt(vx**2 + w**2),
        0.034 + 0.069662 * lift**2,
    )
    ax, ay = -push * (lift * w + drag * vx), push * (lift * vx - drag * w) - 9.81
    m.integrate(end / (n - 1), (x, vx), (y, vy), (vx, ax), (vy, ay))
    return m.minimise(-x[-1])


def cart_pole(n):
    m, h = Model(), 2 / (n - 1)
    x = m.variable(n, ramp(0, 1, n), -2, 2, first=0, last=1)
    a = m.variable(n, ramp(0, np.pi, n), first=0, last=np.pi)
    v, w = m.variable(n, first=0, last=0), m.variable(n, first=0, last=0)
    u, s, c = m.variable(n, 0, -20, 20), ca.sin(a), ca.cos(a)
    push, mass = u + 0.15 * s * w * w, 1 + 0.3 * s * s
    rates = (push + 2.943 * c * s) / mass, -(push * c + 12.753 * s) / (0.5 * mass)
    m.integrate(h, (x, v), (a, w), (v, rates[0]), (w, rates[1]))
    return m.minimise(h * ca.sumsqr(u))


def car(n):
    m, h = Model(), 8 / (n - 1)
    x, y = (
        m.variable(n, ramp(0, 10, n), first=0, last=10),
        m.variable(n, first=0, last=0),
    )
    heading, speed, turn = (
        m.variable(n, first=0),
        m.variable(n, 1, 0, 2),
        m.variable(n, 0, -1, 1),
    )
    m.integrate(
        h, (x, speed * ca.cos(heading)), (y, speed * ca.sin(heading)), (heading, turn)
    )
    for a, b in (3, -0.4), (7, 0.5):
        m.require((x - a) ** 2 + (y - b) ** 2, 1, INF)
    return m.minimise(h * (ca.sumsqr(speed) + ca.sumsqr(turn)))


def brachistochrone(n):
    m, t = Model(), ramp(0, 1, n)
    x, y = m.variable(n, 2 * t, first=0, last=2), m.variable(n, t, first=0, last=1)
    v, angle = m.variable(n, 4 * t, first=0), m.variable(n, 1, 0, np.pi)
    end = m.variable(1, 1, 0.1)
    rates = v * ca.sin(angle), v * ca.cos(angle), 9.81 * ca.cos(angle)
    m.integrate(end / (n - 1), *zip((x, y, v), rates, strict=True))
    return m.minimise(end)


def reactor(n):
    m = Model()
    a, b, heat = (
        m.variable(n, 1, 0, first=1),
        m.variable(n, 0.1, 0, first=0),
        m.variable(n, 340, 298, 398),
    )
    made, lost = 4e3 * ca.exp(-2500 / heat) * a * a, 6.2e5 * ca.exp(-5000 / heat) * b
    m.integrate(1 / (n - 1), (a, -made), (b, made - lost))
    return m.minimise(-b[-1])


def cam(n):
    m, turn = Model(), 2 * np.pi / (5 * (n + 1))
    own = m.variable(n, 1.5, 1, 2)
    r = ca.vertcat(1, 1, own, 2, own[-1])
    a, b, c = r[:-2], r[1:-1], r[2:]
    m.require(2 * np.cos(turn) * a * c - b * (a + c), -INF, 0)
    m.require(ca.diff(r[1:-1]), -1.5 * turn, 1.5 * turn)
    return m.minimise(-np.pi * ca.sum1(own) / n)


def _square(k):
    """Return the five-point Laplacian times h^2, h^2, and the grid's coordinates."""
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k))
    a, b = np.meshgrid(*2 * [ramp(0, 1, k + 2)[1:-1]])
    return matrix(sparse.kronsum(line, line)), (k + 1.0) ** -2, a.ravel(), b.ravel()


def elliptic(
    k, reaction=lambda y: y**3 - y, ceiling=0.185, controls=(1.5, 4.5), cost=1e-3
):
    m, (laplacian, area, a, b) = Model(), _square(k)
    y, u = m.variable(k * k, 0, upper=ceiling), m.variable(k * k, 0, *controls)
    m.require(laplacian @ y + area * (reaction(y) - u))
    target = 1 + 2 * (a * (a - 1) + b * (b - 1))
    return m.minimise(area / 2 * (ca.sumsqr(y - target) + cost * ca.sumsqr(u)))


def bratu(k):
    return elliptic(k, lambda y: -ca.exp(y), 0.11, (-5, 5))


def bang_bang(k):
    return elliptic(k, cost=0)


def heat(k):
    m, dt = Model(), 0.5 / k
    y, u = m.variable(k * k, 0, 0, 0.7).reshape((k, k)), m.variable(k - 1, 0, 0, 1)
    now = y[:, 1:]
    m.require(y[:, 0])
    m.require((now - y[:, :-1])[1:-1, :] - dt * k * k * ca.diff(now, 2, 0))
    m.require(now[1, :] - now[0, :])
    m.require(k * (now[-1, :] - now[-2, :]) + now[-1, :] ** 4 - u.T)
    miss = y[:, -1] - (1 - ramp(0, 1, k) ** 2) / 2
    return m.minimise(ca.sumsqr(miss) / k + 1e-3 * dt * ca.sumsqr(u))


def torsion(k):
    m, (laplacian, area, a, b) = Model(), _square(k)
    room = np.minimum.reduce([a, 1 - a, b, 1 - b])
    v = m.variable(k * k, room, -room, room)
    return m.minimise(ca.dot(v, laplacian @ v) / 2 - 5 * area * ca.sum1(v))


def surface(k):
    m, t = Model(), ramp(0, 1, k)
    lower, upper = np.zeros((k, k)), np.full((k, k), INF)
    lower[k // 4 : -k // 4, k // 4 : -k // 4] = 1
    lower[[0, -1]] = upper[[0, -1]] = 1 - (2 * t - 1) ** 2
    upper[:, [0, -1]] = 0
    v = m.variable(k * k, lower.ravel(), lower.ravel(), upper.ravel()).reshape((k, k))
    slopes = ca.diff(v, 1, 0)[:, :-1] ** 2 + ca.diff(v, 1, 1)[:-1, :] ** 2
    return m.minimise(
        ca.sum1(ca.vec(ca.sqrt(1 + slopes * (k - 1) ** 2))) / (k - 1) ** 2
    )


def _market(n):
    """Return a model of weights, with their expected return and their risk."""
    m, rng, k = Model(), np.random.default_rng(n), 10
    w, exposures = m.variable(n, 1 / n, 0, 20 / n), m.variable(k)
    loadings = rng.normal(0.05, 0.1, (k, n)) * (rng.random((k, n)) < 0.3)
    m.require(ca.sum1(w), 1, 1)
    m.require(matrix(loadings) @ w - exposures)
    risk = ca.sumsqr(exposures) + ca.dot(rng.uniform(0.01, 0.1, n), w * w)
    return m, w, ca.dot(rng.normal(0.05, 0.03, n), w), risk


def markowitz(n):
    m, _, gain, risk = _market(n)
    return m.minimise(5 * risk - gain)


def risk_budget(n):
    m, _, gain, risk = _market(n)
    m.require(risk, -INF, 0.003)
    return m.minimise(-gain)


def rebalancing(n):
    m, w, gain, risk = _market(n)
    bought, sold = m.variable(n, 0, 0), m.variable(n, 0, 0)
    m.require(w - bought + sold, 1 / n, 1 / n)
    m.require(ca.sum1(bought + sold), -INF, 0.5)
    return m.minimise(5 * risk - gain + 0.002 * ca.sum1(bought + sold))


def shortfall(n):
    m, rng = Model(), np.random.default_rng(0)
    returns = rng.normal(0.01, 0.05, (n, 20)) + rng.normal(0, 0.03, (n, 1))
    w, level, excess = m.variable(20, 0.05, 0), m.variable(1), m.variable(n, 0, 0)
    m.require(ca.sum1(w), 1, 1)
    m.require(excess + level + matrix(returns) @ w, 0, INF)
    return m.minimise(level + ca.sum1(excess) / (0.05 * n))


def quadratic_program(name, *size):
    """Return one of CUTEst's, from its matrices at the start."""
    problem, m = Problem(name, *size), Model()
    x0 = problem.x0[:, None].copy()
    (f, g, H), (c, J) = problem.native.fgHx(x0), problem.native.cJx(x0)
    step = m.variable(len(x0), problem.x0, *problem.box) - problem.x0
    m.require(matrix(J) @ step + np.ravel(c), *problem.limits)
    curved = ca.dot(step, matrix(H) @ step) / 2
    return m.minimise(float(np.ravel(f)[0]) + ca.dot(np.ravel(g), step) + curved)


def _listed(*cases):
    return {
        " ".join(map(str, [make.__name__, *size])).removeprefix(
            "quadratic_program "
        ): functools.partial(make, *size)
        for make, *size in cases
    }


qp = quadratic_program
DEVELOPMENT = _listed(
    (pendulum, 100), (pendulum, 1500), (rocket, 50), (rocket, 800), (steering, 400),
    (chain, 100), (chain, 2000), (glider, 100), (car, 200), (cam, 800),
    (elliptic, 15), (elliptic, 49), (heat, 30), (torsion, 50),
    (markowitz, 200), (markowitz, 4000), (shortfall, 1000),
    (qp, "LISWET1", 400, 2), (qp, "CVXQP1", 1000), (qp, "NCVXQP1", 200),
    (qp, "BLOWEYA", 200), (qp, "DTOC3", 500), (qp, "SOSQP1", 300), (qp, "HUESTIS", 500),
)  # fmt: skip
HELD_OUT = _listed(
    (van_der_pol, 100), (van_der_pol, 1600), (robot_arm, 50), (robot_arm, 500),
    (catalyst, 800), (cart_pole, 60), (cart_pole, 900), (brachistochrone, 300),
    (reactor, 500), (bratu, 20), (bratu, 45), (bang_bang, 35), (surface, 50),
    (risk_budget, 300), (risk_budget, 3000), (rebalancing, 1000),
    (qp, "YAO", 500, 2), (qp, "MOSARQP1", 900, 200, 2.0), (qp, "QPBAND", 1000),
    (qp, "NCVXQP5", 200), (qp, "BLOCKQP1", 200, 5), (qp, "HAGER2", 500),
    (qp, "STNQP2", 8), (qp, "SOSQP2", 300),
)  # fmt: skip
