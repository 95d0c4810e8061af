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
Loan = list[tuple[Any, int]]  # BLAS libraries, with the thread counts taken from them

# Floating-point operations that repay waking a thread.
_WORK_PER_THREAD = 1.2e7
# What joblib sets to limit its workers, of those that could mean us.
_VARIABLES = "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _limit() -> int:
    """Return the user's limit. A BLAS built with no threads, as SCS's is, sets none."""
    libraries = _blas().lib_controllers
    if not libraries:  # as with Apple's Accelerate
        settings = [os.environ.get(name, "").split(",")[0] for name in _VARIABLES]
        limits = [int(text) for text in settings if text.strip().isdecimal()]
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        return min([cores, *filter(None, limits)])
    owed = {id(library): count for library, count in _workers.owed}
    limits = [
        owed.get(id(library)) or library.num_threads or 1
        for library in libraries
        if getattr(library, "threading_layer", None) not in ("disabled", "sequential")
    ]
    return int(min(limits, default=1))


def _set(library: Any, count: int) -> None:
    # From threadpoolctl 3.8, the thread that sets OpenBLAS's limit locks the others
    # out until it leaves a limiter's block. This limiter has nothing to restore.
    with _blas().select().limit():
        library.set_num_threads(count)


def _take(*, per_thread: bool) -> Loan:
    """Hold one kind of BLAS to a thread, and return the counts that it had.

    MKL's and OpenMP's limits may be the calling thread's alone, so each thread takes
    and returns its own. Other limits are the process's.
    """
    loan = []
    for library in _blas().lib_controllers:
        layer = getattr(library, "threading_layer", None)
        is_own = library.internal_api == "mkl" or layer == "openmp"
        if is_own == per_thread and (count := library.num_threads or 1) > 1:
            _set(library, 1)
            loan.append((library, count))
    return loan


def _give_back(loan: Loan) -> None:
    while loan:
        library, count = loan.pop()
        if library.num_threads == 1:  # or else the user has set a limit since
            _set(library, count)


class _Workers:
    """The threads of this process, borrowed from BLAS while any fit is running."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.pool = ThreadPoolExecutor(os.cpu_count(), "skfilter")
        self.borrowers: dict[int, int] = {}  # each fitting thread's limit
        self.owed: Loan = []

    def restart(self) -> None:
        """Start afresh in a forked child, which has none of the other threads."""
        _give_back(self.owed)
        _Workers.__init__(self)


_workers = _Workers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _workers.lock.acquire(),
        after_in_parent=lambda: _workers.lock.release(),
        after_in_child=_workers.restart,
    )


@contextmanager
def borrowed_threads() -> Iterator[None]:
    """Give BLAS's threads to :func:`spread`.

    Idle BLAS threads spin, and would slow ours. Concurrent fits share the threads,
    and the last to finish lifts a limit that holds for the whole process.
    """
    caller = threading.get_ident()
    if caller in _workers.borrowers:
        yield
        return
    own: Loan = []
    try:
        with _workers.lock:
            is_first = not _workers.borrowers
            _workers.borrowers[caller] = _limit()
            if is_first:
                _workers.owed = _take(per_thread=False)
            own = _take(per_thread=True)
        yield
    finally:
        with _workers.lock:
            _workers.borrowers.pop(caller, None)
            _give_back(own)
            if not _workers.borrowers:
                _give_back(_workers.owed)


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
    borrowers = _workers.borrowers
    threads = borrowers.get(threading.get_ident(), 1) // max(len(borrowers), 1)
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
        loan = _take(per_thread=True)
        try:
            with np.errstate(**errors):
                return task(start, stop)
        finally:
            _give_back(loan)

    def submit(start: int, stop: int) -> Callable[[], T]:
        try:
            return _workers.pool.submit(run, start, stop).result
        except RuntimeError as error:
            if "shutdown" not in str(error):
                raise
            return lambda: task(start, stop)  # pools close when the main thread ends

    results = [submit(*limits) for limits in rest]
    return [task(*first), *(result() for result in results)]
