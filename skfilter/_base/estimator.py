"""The base of every estimator."""

from typing import Any, ClassVar

from sklearn.base import BaseEstimator

from .callbacks import CallbackSupportMixin
from .gathering import TakesDask
from .progress import progress_bar
from .sklearn_private import refuse_split_of_frame
from .stored import migrated, stamped


class Estimator(CallbackSupportMixin, BaseEstimator, metaclass=TakesDask):
    """Declares its input, shows its progress, and records its pickles' format."""

    _input_tags: ClassVar[tuple[str, ...]] = ()  # those of scikit-learn's that hold
    _reads_chunks: ClassVar[bool] = False  # if not, a Dask X is gathered
    # With routing on, Pipeline.score passes sample_weight=None, and fails unless the
    # last step has heard of it. Real weights are still refused.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrated(type(self), state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        for name in self._input_tags:
            setattr(tags.input_tags, name, True)
        if tags.input_tags.pairwise:
            refuse_split_of_frame()
        return tags

    @property
    def _rho(self) -> float:
        """The first penalty, where the default is 1, which None also stands for."""
        return float(self.rho or 1.0)

    def _progress(self) -> Any:
        return progress_bar(type(self).__name__, self.max_iter, self.verbose)
