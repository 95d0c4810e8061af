"""scikit-learn's experimental callbacks, which came in its version 1.9."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

try:
    from sklearn.callback import CallbackSupportMixin
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stands in, with no `set_callbacks`."""


Snapshot = Callable[[], dict[str, Any]]
Listener = Callable[[Snapshot | None], bool]

_current = threading.local()


def listener() -> Listener:
    """Return what to call after each iteration of this thread's fit.

    It takes a function that gives the fitted attributes so far, if there is one, and
    returns whether to stop.
    """
    return getattr(_current, "listener", None) or (lambda snapshot: False)


@contextmanager
def fit_task(estimator: Any, X: Any, y: Any) -> Iterator[None]:
    """Report a fit, and its engines' iterations as its subtasks."""
    if not getattr(estimator, "_skl_callbacks", None):
        with _listening(None):
            yield
        return
    root = estimator._init_callback_context(max_subtasks=None)
    common, is_stopped = {"estimator": estimator, "X": X, "y": y}, False

    def report(snapshot: Snapshot | None) -> bool:
        nonlocal is_stopped
        task = root.subcontext(task_name="iteration").call_on_fit_task_begin(**common)
        with _listening(None):  # a scorer may run an engine too
            is_stopped |= task.call_on_fit_task_end(
                **common, reconstruction_attributes=snapshot
            )
        return is_stopped

    root.call_on_fit_task_begin(**common)
    with _listening(report):
        yield
    root.call_on_fit_task_end(**common, reconstruction_attributes={})


def unreported() -> AbstractContextManager[None]:
    """Hide the runs that only find a start, so that a callback cannot stop in them."""
    return _listening(None)


@contextmanager
def _listening(report: Listener | None) -> Iterator[None]:
    outer, _current.listener = getattr(_current, "listener", None), report
    try:
        yield
    finally:
        _current.listener = outer
