"""Reads a graph as users pass it."""

import sys
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import (
    check_array,
    check_is_fitted,
    check_non_negative,
    validate_data,
)

from .._base import FLOATS, canonical


def read_adjacency(
    estimator: Any, X: Any, nonnegative: bool = False
) -> sparse.csr_array:
    """Return the symmetric weights, with duplicates summed and no self-loops."""
    if (nodes := _nodes_of(X)) and hasattr(X, "loc") and _same(nodes, list(X.index)):
        X = X.loc[:, X.index]  # labels_ follows the rows
    estimator._nodes = _nodes_of(X)
    X = _as_matrix(X)
    least = int(getattr(X, "shape", None) != (0, 0))
    A = _validated(
        estimator, X, reset=True, ensure_min_samples=least, ensure_min_features=least
    )
    if A.shape[0] != A.shape[1]:
        has_features = "affinity" in estimator.get_params()
        raise ValueError(
            f"X must be a square adjacency matrix, got shape {A.shape}. "
            + ("For rows of features, set affinity='sqeuclidean'. " * has_features)
            + "skfilter.datasets.read_graph reads an edge list."
        )
    if nonnegative:
        check_non_negative(A, type(estimator).__name__)
    A = A - sparse.diags_array(A.diagonal()) if A.diagonal().any() else A
    mirror = sparse.csr_array(A.T)
    gaps = (A - mirror).tocoo()
    if gaps.nnz:
        sizes = abs(A).max(axis=1).toarray().ravel()
        excess = abs(gaps.data) - 1e-5 * np.minimum(sizes[gaps.row], sizes[gaps.col])
        if excess[worst := excess.argmax()] > 0:  # beyond float32 rounding
            i, j = gaps.row[worst], gaps.col[worst]
            raise ValueError(
                f"X must be symmetric, but X[{i}, {j}] = {A[i, j]:g} and X[{j}, {i}] = "
                f"{A[j, i]:g}. Pass X + X.T if each edge is listed once, (X + X.T) / 2 "
                "to average the two directions, or G.to_undirected() for NetworkX."
            )
        mirror = mirror / 2 + A / 2
    mirror.eliminate_zeros()
    return mirror


def read_links(estimator: Any, X: Any) -> sparse.csr_array:
    """Return the weights from new nodes, in rows, to the fitted ones."""
    check_is_fitted(estimator)
    nodes, fitted = _nodes_of(X), estimator._nodes
    if not (nodes and fitted and (_is_networkx(X) or _same(nodes, fitted))):
        return _validated(estimator, _as_matrix(X), reset=False).astype(
            float, copy=False
        )
    places = {node: place for place, node in enumerate(nodes)}
    if absent := [node for node in fitted if node not in places]:
        raise ValueError(f"The graph lacks the fitted node {absent[0]!r}.")
    links = check_array(_as_matrix(X), accept_sparse="csr", dtype=float, input_name="X")
    return canonical(links[:, [places[node] for node in fitted]])


def _nodes_of(X: Any) -> list[Any] | None:
    """Return a graph's nodes, or a DataFrame's columns if they are distinct."""
    nodes = list(X if _is_networkx(X) else getattr(X, "columns", ()))
    return nodes if len(set(nodes)) == len(nodes) > 0 else None


def _same(nodes: list[Any], others: list[Any]) -> bool:
    return len(nodes) == len(others) and set(nodes) == set(others)


def _validated(estimator: Any, X: Any, **options: Any) -> sparse.csr_array:
    X = validate_data(estimator, X, accept_sparse="csr", dtype=FLOATS, **options)
    return canonical(X)


def _is_networkx(X: Any) -> bool:
    networkx = sys.modules.get("networkx")  # loaded already, if X is one of its graphs
    return networkx is not None and isinstance(X, networkx.Graph)


def _as_matrix(X: Any) -> Any:
    if not _is_networkx(X):
        return X
    if not len(X):
        return np.empty((0, 0))
    return sys.modules["networkx"].to_scipy_sparse_array(X, dtype=float)
