"""Every private scikit-learn import, so that a release of theirs breaks one file."""

from sklearn.base import _fit_context as fit_context
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils._set_output import _get_output_config as output_config

__all__ = ["Interval", "StrOptions", "fit_context", "output_config"]
