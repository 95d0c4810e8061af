"""Orders and scales a start to suit the constraints, which it knew nothing of."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..optimize import Ball, Simplex, Subset, Term
from ._terms import Feasible

Terms = tuple[Sequence[Term], Sequence[Term]]
# Alternating projections converge slowly, but these rounds need no pass over X.
_SCALING_ROUNDS = 100


def with_fixed_norms(terms: Terms, W: np.ndarray, H: np.ndarray) -> Terms:
    """Bound the factor that could grow for nothing, and so void the other's penalty."""
    factors, found = (W, H), [list(own) for own in terms]
    is_penalised = [_is_penalised(*pair) for pair in zip(terms, factors, strict=True)]
    if sum(is_penalised) == 1:
        side = is_penalised.index(False)
        is_free = ~(_fixed(terms, factors, 0) | _fixed(terms, factors, 1))
        ball = Ball(1.0 if side else len(W) ** 0.5, axis=side)
        if is_free.any():
            found[side].append(Subset(ball, np.flatnonzero(is_free), axis=1 - side))
    return found[0], found[1]


def with_pinned_scales(terms: Terms, W: np.ndarray, H: np.ndarray) -> Terms | None:
    """Fix each component's scale, where the terms are blind to it; else return None.

    That changes no product. But a component can no longer grow until its error hides
    another's, or shrink out of the residuals' sight.
    """
    for side, (own, x) in enumerate(zip(terms, (W, H), strict=True)):
        is_hard = all(term.is_hard for term in own)
        if not (is_hard and Feasible(own, x.shape).is_blind_to_scale(x.shape, side)):
            return None
    if not any(terms):
        return None
    found, side = [list(own) for own in terms], int(len(terms[1]) < len(terms[0]))
    found[side].append(Simplex(axis=side))
    return found[0], found[1]


def aligned(terms: Terms, W: np.ndarray, H: np.ndarray) -> list[np.ndarray]:
    """Return the same product, with each component in the place and scale that fit."""
    sets = [Feasible(own, x.shape) for own, x in zip(terms, (W, H), strict=True)]
    rank, costs = len(H), 1e-9 * (1 - np.eye(len(H)))
    for side, (feasible, x) in enumerate(zip(sets, (W, H), strict=True)):
        for k in range(rank if feasible.hard else 0):
            everywhere = x.take([k] * rank, axis=1 - side)
            costs[k] += _rescaled(feasible, everywhere, side, 10)[1]
    order = linear_sum_assignment(costs.T)[1]
    factors = [W[:, order], H[order]]
    for side, feasible in enumerate(sets):
        if (is_fixed := _fixed(terms, factors, side)).any():
            scales = _rescaled(feasible, factors[side], side, _SCALING_ROUNDS)[0]
            scales = np.where(is_fixed & (scales > 0), scales, 1.0)
            factors[side] = factors[side] * np.expand_dims(scales, side)
            factors[1 - side] = factors[1 - side] / np.expand_dims(scales, 1 - side)
    return factors


def _fixed(terms: Terms, factors: Sequence[np.ndarray], side: int) -> np.ndarray:
    shape = factors[side].shape
    return Feasible(terms[side], shape).fixes_scale(shape, side)


def _is_penalised(terms: Sequence[Term], x: np.ndarray) -> bool:
    probe = np.random.default_rng(0).random(x.shape)
    return any(term.value(term.operator(x.shape).forward(probe)) for term in terms)


def _rescaled(
    feasible: Feasible, x: np.ndarray, axis: int, n_rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scale that brings each component nearest, and 1 - its cosine."""
    lengths = np.linalg.norm(x / (x.max() or 1), axis=axis, keepdims=True) * x.max()
    lengths[lengths == 0] = 1
    direction = x / lengths
    # Begin on the boundary that a bound sets, if there is one.
    bounded = feasible.sweep(1e100 * direction).max(axis, keepdims=True) < 1e50
    size = np.where(bounded, 1e100, lengths)
    for _ in range(n_rounds):
        nearest = feasible.sweep(size * direction)
        size = (nearest * direction).sum(axis, keepdims=True)
    unit = np.where(size > 0, size, 1)
    cosines = 1 / np.maximum(np.linalg.norm(nearest / unit, axis=axis), 1)
    return (size / lengths).ravel(), 1 - cosines * (size.ravel() > 0)
