"""Reads a QUBO or an Ising problem as users hold it."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from .._base import canonical

Names = list[Hashable] | None


class Quadratic(NamedTuple):
    """The energy ``offset + linear @ x + x @ pairs @ x / 2``; `pairs` is hollow."""

    pairs: sparse.csr_array
    linear: np.ndarray
    offset: float
    is_spin: bool
    names: Names


def read_qubo(Q: Any) -> Quadratic:
    """Read a matrix, a dict of pairs or a dimod model."""
    if hasattr(Q, "variables"):
        return _from_dimod(Q)
    matrix, names = _square(_dok_to_csr(Q), "Q", [])
    return Quadratic(_pairs(matrix), matrix.diagonal(), 0.0, False, names)


def read_ising(h: Any, J: Any) -> Quadratic:
    """Read fields and couplings, the couplings alone, or a dimod model."""
    if hasattr(h, "variables"):
        if J is not None:
            raise ValueError("A dimod model holds its own couplings, so leave out J.")
        return _from_dimod(h)
    h, J = _dok_to_csr(h), _dok_to_csr(J)
    if J is None:
        is_mapping = isinstance(h, Mapping)
        are_pairs = all(map(_is_pair, h)) if is_mapping else np.ndim(h) != 1
        if are_pairs:
            h, J = None, h
        else:
            has_names = is_mapping or hasattr(h, "to_dict")
            J = {} if has_names else sparse.csr_array((len(h), len(h)))
    if hasattr(h, "to_dict") and (isinstance(J, Mapping) or hasattr(J, "loc")):
        h = h.to_dict()
    if h is None or isinstance(h, Mapping):
        matrix, names = _square(J, "J", list(h or ()))
        known = range(matrix.shape[0]) if names is None else names
        if unknown := set(h or ()) - set(known):
            raise ValueError(f"h names the spin {unknown.pop()!r}, which J lacks.")
        fields = _finite([(h or {}).get(name, 0) for name in known], "h")
    else:
        fields = _finite(h, "h")
        matrix, names = _square(J, "J", list(range(fields.size)))
        if fields.shape != matrix.shape[:1]:
            raise ValueError(
                f"h must have one field for each of the {matrix.shape[0]} spins, got "
                f"shape {fields.shape}. If the spins have names, pass h as a dict."
            )
    return Quadratic(_pairs(matrix), fields, float(matrix.trace()), True, names)


def _from_dimod(model: Any) -> Quadratic:
    if not hasattr(model, "to_numpy_vectors"):
        raise ValueError(
            f"A {type(model).__name__} is not a binary quadratic model. For a model "
            "with constraints, convert it with dimod.cqm_to_bqm."
        )
    names = list(model.variables)
    linear, (rows, columns, values), offset = model.to_numpy_vectors(names)[:3]
    entries = _finite(values, "The model"), (rows, columns)
    pairs = _pairs(sparse.csr_array(entries, (len(names), len(names))))
    is_spin = model.vartype.name == "SPIN"
    return Quadratic(pairs, _finite(linear, "The model"), float(offset), is_spin, names)


def _square(M: Any, name: str, first: list[Hashable]) -> tuple[sparse.csr_array, Names]:
    """Return the matrix and its variables' names; a dict's begin with `first`."""
    if isinstance(M, Mapping):
        if others := [key for key in M if not _is_pair(key)]:
            raise ValueError(
                f"The keys of {name} must be pairs of variables, got {others[0]!r}."
            )
        places = {variable: place for place, variable in enumerate(first)}
        ends = [places.setdefault(end, len(places)) for key in M for end in key]
        rows, columns = np.array(ends, np.intp).reshape(-1, 2).T
        entries = _finite(list(M.values()), name), (rows, columns)
        return sparse.csr_array(entries, (len(places), len(places))), list(places)
    if M is None or len(shape := np.shape(M)) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"{name} must be a square matrix, a dict of pairs or a dimod model, got "
            f"{type(M).__name__} of shape {np.shape(M)}."
        )
    names = None
    if hasattr(M, "loc") and M.columns.is_unique:
        strays = [label for label in M.index if label not in M.columns]
        if not strays and M.index.is_unique:
            M = M.loc[:, M.index]
        elif 0 < len(strays) < len(M):
            raise ValueError(
                f"The rows and columns of {name} must name the same variables, but "
                f"{strays[0]!r} is only a row. Give both axes all the names with "
                "reindex(index=names, columns=names, fill_value=0), or match them by "
                "position with to_numpy()."
            )
        names = list(M.columns)
    if not shape[0]:
        return sparse.csr_array((0, 0)), names
    return canonical(check_array(M, "csr", dtype=float, input_name=name)), names


def _dok_to_csr(M: Any) -> Any:
    """Convert SciPy's dictionary of keys, which would pass for a dict of names."""
    return sparse.csr_array(M) if sparse.issparse(M) and M.format == "dok" else M


def _pairs(matrix: sparse.csr_array) -> sparse.csr_array:
    hollow = matrix - sparse.diags_array(matrix.diagonal()) if matrix.nnz else matrix
    return sparse.csr_array(hollow + hollow.T)


def _is_pair(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 2


def _finite(values: Any, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from None
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return numbers
