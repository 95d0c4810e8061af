"""`minimize` against IPOPT on sparse problems, with the same exact derivatives."""

import warnings
from functools import partial

import casadi as ca
import numpy as np
from common import arguments, timed
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint
from sparse_problems import DEVELOPMENT, HELD_OUT

from skfilter.optimize import minimize

warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
TOL = 1e-6  # the default of `minimize`; IPOPT keeps its own


def compiled(inputs, output, is_matrix=False):
    """Return a function of arrays that gives a vector, or a sparse matrix."""
    output = output.T if is_matrix else ca.densify(output)  # CasADi stores columns
    buffer, evaluate = ca.Function("f", inputs, [output]).buffer()
    starts, columns = map(np.int32, output.sparsity().get_ccs())

    def call(*arrays):
        values, arrays = (
            np.empty(output.nnz()),
            [np.ascontiguousarray(a) for a in arrays],
        )
        for place, array in enumerate(arrays):
            buffer.set_arg(place, memoryview(array))
        buffer.set_res(0, memoryview(values))
        evaluate()
        return (
            sparse.csr_array((values, columns, starts), output.shape[::-1])
            if is_matrix
            else values
        )

    return call


class Contest:
    """One model, posed to both solvers. Setting them up is not timed."""

    def __init__(self, model):
        x, f = ca.vertcat(*model.variables), model.objective
        c = ca.vertcat(ca.SX(0, 1), *model.constraints)
        y = ca.SX.sym("y", c.numel())
        self.x0, *self.box = map(np.concatenate, (model.x0, model.lower, model.upper))
        self.limits = [np.concatenate([[], *ends]) for ends in (model.low, model.high)]
        self.f, self.g = compiled([x], f), compiled([x], ca.gradient(f, x))
        self.c, self.J = compiled([x], c), compiled([x], ca.jacobian(c, x), True)
        self.H = compiled([x], ca.hessian(f, x)[0], True)
        self.Hc = compiled([x, y], ca.hessian(ca.dot(y, c), x)[0], True)
        quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
        self.peer = ca.nlpsol("peer", "ipopt", {"x": x, "f": f, "g": c}, quiet)

    def ipopt(self):
        (lower, upper), (low, high) = self.box, self.limits
        found = self.peer(x0=self.x0, lbx=lower, ubx=upper, lbg=low, ubg=high)
        stats = self.peer.stats()
        x, y = np.ravel(found["x"]).clip(*self.box), -np.ravel(found["lam_g"])
        return x, y, stats["success"], stats["iter_count"], "ipopt"

    def ours(self, has_hessians=True, **options):
        H, Hc = (self.H, self.Hc) if has_hessians else (None, None)
        rules = [NonlinearConstraint(self.c, *self.limits, self.J, Hc)]
        rules = rules if len(self.limits[0]) else []
        given = {"jac": self.g, "hess": H, "bounds": Bounds(*self.box)}
        found = minimize(self.f, self.x0, **given, constraints=rules, **options)
        y = np.concatenate([[], *found.multipliers])
        return found.x, y, found.success, found.nit, found.method

    def error(self, x, y):
        """Return the worst of the violation and the first-order conditions' errors."""
        c, g = self.c(x), self.g(x)
        slope = (g - self.J(x).T @ y) / np.maximum(abs(g), 1)
        pull = y / np.maximum(abs(y), 1)
        errors = x - (x - slope).clip(*self.box), c - (c - pull).clip(*self.limits)
        return abs(np.concatenate(errors)).max()


def compare(problems, repeats, **options):
    table = []
    for name, make in problems.items():
        contest = Contest(make())
        ours = partial(contest.ours, **options)
        runs = [(timed(ours), timed(contest.ipopt)) for _ in range(repeats)]
        seconds, peer_seconds = np.median([[a[1], b[1]] for a, b in runs], axis=0)
        (x, y, claims, steps, method), (peer_x, _, peer_claims, peer_steps, _) = (
            run[0] for run in runs[0]
        )
        value, peer_value = contest.f(x)[0], contest.f(peer_x)[0]
        is_false = claims and contest.error(x, y) > 10 * TOL
        is_worse = value > peer_value + 1e-4 * max(abs(peer_value), 1e-2)
        table.append(
            [claims, peer_claims, is_false, claims and is_worse, seconds / peer_seconds]
        )
        print(
            f"{name:18}{len(x):5} {method:11} {'ok' if claims else 'FAILED':6}"
            f"{steps:5} steps {seconds:6.3f} s {value:<13.7g}| IPOPT "
            f"{'ok' if peer_claims else 'FAILED':6}{peer_steps:5} "
            f"{peer_seconds:6.3f} s {peer_value:.7g}{' FALSE' * int(is_false)}",
            flush=True,
        )
    claims, peer_claims, false, worse, ratios = np.transpose(table)
    print(
        f"Of {len(table)}: minimize solves {claims.sum():.0f} and IPOPT "
        f"{peer_claims.sum():.0f}; {false.sum():.0f} false successes, "
        f"{worse.sum():.0f} at a worse point; time over IPOPT's: median "
        f"{np.median(ratios):.2f}, most {ratios.max():.1f}"
    )


if __name__ == "__main__":
    flag = {"action": "store_true", "help": "give minimize first derivatives only"}
    options = arguments(__doc__, **{"no-hessians": flag})
    Contest(DEVELOPMENT["elliptic 15"]()).ours(has_hessians=False)
    for problems in DEVELOPMENT, HELD_OUT:
        compare(problems, options.repeats, has_hessians=not options.no_hessians)
