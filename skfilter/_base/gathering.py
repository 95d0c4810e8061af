"""Gathers Dask input, once and with a warning, where it cannot be read in chunks."""

import functools
import inspect
import math
import sys
from abc import ABCMeta
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics import require_memory, warn

_METHODS = "fit", "fit_predict", "fit_transform", "predict", "score", "transform"
_REMEDY = "Pass a sample of the rows. FilterNMF and NMFCompletion read X in chunks."


def is_dask_frame(X: Any) -> bool:
    """Return whether X is a Dask DataFrame or Series, without importing Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(X, module.DataFrame | module.Series)


def is_dask(X: Any) -> bool:
    """Return whether X is a Dask array, DataFrame or Series."""
    module = sys.modules.get("dask.array")
    return module is not None and (isinstance(X, module.Array) or is_dask_frame(X))


class TakesDask(ABCMeta):
    """Gives the estimators' methods their handling of Dask input.

    Unlike `__init_subclass__`, a metaclass wraps them outside scikit-learn's
    `set_output`, which has to see the gathered DataFrame to keep its index.
    """

    def __init__(cls, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in _METHODS:  # a user's subclass may have its own use for Dask
            if cls.__module__.startswith("skfilter.") and hasattr(cls, name):
                setattr(cls, name, _taking_dask(getattr(cls, name)))


def _taking_dask(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        X = args[0] if args else kwargs.get("X")
        if self._reads_chunks and is_dask(X):
            # set_output would compute the lazy DataFrame that these return.
            is_lazy = is_dask_frame(X) and method.__name__.endswith("transform")
            return (inspect.unwrap(method) if is_lazy else method)(
                self, *args, **kwargs
            )
        if not any(map(is_dask, values := [*args, *kwargs.values()])):
            return method(self, *args, **kwargs)
        values = _gathered(values, f"{type(self).__name__}.{method.__name__}")
        named = dict(zip(kwargs, values[len(args) :], strict=True))
        return method(self, *values[: len(args)], **named)

    return call


def _gathered(values: list[Any], caller: str) -> list[Any]:
    """Return the values with those of Dask computed, if they fit in memory."""
    import dask
    from dask.sizeof import sizeof

    def require(n_bytes: float) -> None:  # the chunks, and the copy that joins them
        require_memory(2 * n_bytes, f"Gathering the Dask input of {caller}", _REMEDY)

    lazy = {i: value for i, value in enumerate(values) if is_dask(value)}
    sizes = [X.nbytes for X in lazy.values() if _has_known_size(X)]
    require(sum(sizes))
    warn(
        f"{caller} cannot work in chunks, and gathers its Dask input in memory. Call "
        "compute() on it first to silence this warning, or pass a sample of the rows."
    )

    def counted(chunk: Any) -> Any:
        """Stop a local scheduler as soon as the chunks so far are too many."""
        sizes.append(sizeof(chunk))
        require(sum(sizes))
        return chunk

    # Together, so that shared work is done once; but Dask cannot mix the two kinds.
    for is_frame in (False, True):
        own = {i: X for i, X in lazy.items() if is_dask_frame(X) == is_frame}
        if not all(map(_has_known_size, own.values())):
            for i, X in own.items():
                if not _has_known_size(X):
                    each = X.map_partitions if is_frame else X.map_blocks
                    own[i] = each(counted, meta=X._meta)
            own = dict(zip(own, dask.persist(*own.values()), strict=True))
            # A cluster's workers count apart, and still hold the chunks.
            chunks = np.concatenate([np.ravel(X.to_delayed()) for X in own.values()])
            require(sum(dask.compute(*map(dask.delayed(sizeof), chunks))))
        for i, X in zip(own, dask.compute(*own.values()), strict=True):
            values[i] = X
    return values


def _has_known_size(X: Any) -> bool:
    return isinstance(X._meta, np.ndarray) and not math.isnan(X.nbytes)
