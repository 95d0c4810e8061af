"""Reads a graph as users pass it."""

import sys
from collections.abc import Mapping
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
from .._numerics import warn


def read_adjacency(
    estimator: Any, X: Any, nonnegative: bool = False, on_loops: str = ""
) -> sparse.csr_array:
    """Return the symmetric weights, with duplicates summed and no self-loops.

    If there are self-loops and `on_loops` is given, it is the advice of a warning.
    """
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
    n_loops = np.count_nonzero(A.diagonal())
    A = A - sparse.diags_array(A.diagonal()) if n_loops else A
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
                "to average the two directions, or G.to_undirected() for NetworkX "
                "(G.as_undirected() for igraph)."
            )
        mirror = mirror / 2 + A / 2
    if n_loops and on_loops:
        warn(f"X has {n_loops} nonzero entries on its diagonal. {on_loops}")
    mirror.eliminate_zeros()
    return mirror


def read_links(estimator: Any, X: Any, dtype: Any = float) -> sparse.csr_array:
    """Return the weights from new nodes, in rows, to the fitted ones."""
    check_is_fitted(estimator)
    nodes, fitted = _nodes_of(X), estimator._nodes
    if not (nodes and fitted and (_is_graph(X) or _same(nodes, fitted))):
        return _validated(estimator, _as_matrix(X), dtype, reset=False)
    places = {node: place for place, node in enumerate(nodes)}
    if absent := [node for node in fitted if node not in places]:
        raise ValueError(f"The graph lacks the fitted node {absent[0]!r}.")
    links = check_array(_as_matrix(X), accept_sparse="csr", dtype=dtype, input_name="X")
    return canonical(links[:, [places[node] for node in fitted]])


def read_sides(labels: Any, n: int, nodes: list[Any] | None) -> np.ndarray | None:
    """Return a given cut as signs."""
    if labels is None:
        return None
    if nodes and hasattr(labels, "loc") and _same(nodes, list(labels.index)):
        labels = labels.to_dict()
    if isinstance(labels, Mapping):
        if absent := [node for node in nodes or range(n) if node not in labels]:
            raise ValueError(f"initial_labels lacks the node {absent[0]!r}.")
        labels = [labels[node] for node in nodes or range(n)]
    labels = np.asarray(labels)
    if labels.shape != (n,):
        raise ValueError(
            f"initial_labels must have one label for each of the {n} nodes, got shape "
            f"{labels.shape}."
        )
    if len(sides := set(labels.tolist())) > 2 or (labels != labels).any():
        raise ValueError(
            f"initial_labels must name two sides and hold no NaN, but has {len(sides)} "
            "different values."
        )
    return np.where(labels == labels[:1], 1.0, -1.0)


def _nodes_of(X: Any) -> list[Any] | None:
    """Return a graph's nodes, or a DataFrame's columns if they are distinct."""
    if _is_from(X, "igraph"):
        nodes = X.vs["name"] if "name" in X.vs.attributes() else list(range(X.vcount()))
    else:
        nodes = list(X if _is_graph(X) else getattr(X, "columns", ()))
    return nodes if len(set(nodes)) == len(nodes) > 0 else None


def _same(nodes: list[Any], others: list[Any]) -> bool:
    return len(nodes) == len(others) and set(nodes) == set(others)


def _validated(
    estimator: Any, X: Any, dtype: Any = FLOATS, **options: Any
) -> sparse.csr_array:
    X = validate_data(estimator, X, accept_sparse="csr", dtype=dtype, **options)
    return canonical(X)


def _is_from(X: Any, library: str) -> bool:
    module = sys.modules.get(library)  # loaded already, if X is one of its graphs
    return module is not None and isinstance(X, module.Graph)


def _is_graph(X: Any) -> bool:
    return _is_from(X, "networkx") or _is_from(X, "igraph")


def _as_matrix(X: Any) -> Any:
    if not _is_graph(X):
        return X
    if not (n := X.vcount() if _is_from(X, "igraph") else len(X)):
        return np.empty((0, 0))
    if _is_from(X, "networkx"):
        return sys.modules["networkx"].to_scipy_sparse_array(X, dtype=float)
    # As in NetworkX, an edge with no weight weighs 1.
    given = X.es["weight"] if X.is_weighted() else [None] * X.ecount()
    weights = np.array([1.0 if weight is None else weight for weight in given], float)
    ends = np.array(X.get_edgelist(), np.intp).reshape(-1, 2).T
    A = sparse.csr_array((weights, tuple(ends)), (n, n))
    return A if X.is_directed() else A + A.T - sparse.diags_array(A.diagonal())
