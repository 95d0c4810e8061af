"""Spreads kernels over threads, within the limit that the user has set for BLAS."""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Floating-point operations that repay waking a thread.
_WORK_PER_THREAD = 1.2e7


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _limit() -> int:
    """Return the user's limit. A BLAS built with no threads, as SCS's is, sets none."""
    libraries = _blas().lib_controllers
    limits = [
        library.num_threads
        for library in libraries
        if getattr(library, "threading_layer", None) not in ("disabled", "sequential")
    ]
    return int(min(limits, default=1 if libraries else os.cpu_count() or 1))


class _Workers:
    """The threads of this process, borrowed from BLAS while any fit is running."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.pool = ThreadPoolExecutor(os.cpu_count(), "skfilter")
        self.borrowers: set[int] = set()
        self.count = 1
        self.limiter: Any = None


_workers = _Workers()
if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=lambda: _Workers.__init__(_workers))


@contextmanager
def borrowed_threads() -> Iterator[None]:
    """Give BLAS's threads to :func:`spread`.

    Idle BLAS threads spin, and would slow ours. The limit is global, so concurrent
    fits share it and the last to finish lifts it.
    """
    caller = threading.get_ident()
    if caller in _workers.borrowers:
        yield
        return
    with _workers.lock:
        if not _workers.borrowers:
            _workers.count = _limit()
            _workers.limiter = _blas().limit(limits=1)
        _workers.borrowers.add(caller)
    try:
        yield
    finally:
        with _workers.lock:
            _workers.borrowers.discard(caller)
            if not _workers.borrowers:
                _workers.count = 1
                _workers.limiter.restore_original_limits()


def spread(
    task: Callable[[int, int], T],
    size: int,
    work: float,
    *,
    step: int = 1,
    offsets: np.ndarray | None = None,
) -> list[T]:
    """Return ``task(start, stop)`` for consecutive ranges that cover ``range(size)``.

    `work` is the operation count of the whole. Ranges start at multiples of `step`.
    `offsets`, a running total of the items' costs, evens out the ranges.
    """
    threads = _workers.count // max(len(_workers.borrowers), 1)
    parts = int(min(threads, work / _WORK_PER_THREAD, size / step))
    if parts <= 1:
        return [task(0, size)]
    if offsets is None:
        cuts = [size * i // parts for i in range(1, parts)]
    else:
        total = int(offsets[-1])
        shares = np.array([total * i // parts for i in range(1, parts)], offsets.dtype)
        cuts = offsets.searchsorted(shares).tolist()
    first, *rest = itertools.pairwise([0, *(c - c % step for c in cuts), size])
    errors: dict[str, Any] = dict(np.geterr())  # each thread has its own

    def run(start: int, stop: int) -> T:
        with np.errstate(**errors):
            return task(start, stop)

    futures = [_workers.pool.submit(run, *limits) for limits in rest]
    return [task(*first), *(future.result() for future in futures)]
