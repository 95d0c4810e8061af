"""The format of pickled estimators, and the steps that bring an old one up to date.

A change to what a fitted estimator holds needs a step here, for the format that the
last release wrote. A parameter that an old pickle lacks takes the value at which the
estimator behaves as it did.
"""

import sys
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

State = dict[str, Any]

FORMAT = 3
_STAMP = "_skfilter_format"  # format 1 has none


class _Fields:
    """Receives a private object of format 1, until a step takes its fields."""


# Where format 1 found its classes. Those that are not public are read as `_Fields`.
_RELEASED_PATHS = {
    "graph": "ImageSegmenter",
    "graph._communities": "SDPCommunityDetection",
    "graph._distances": "GroupSums",
    "graph._max_cut": "SDPMaxCut",
    "graph._palette": "ColourModel",
    "graph._segmenter": "ImageSegmenter",
    "graph._unmarked": "PairModel",
    "nmf": "NMFCompletion",
    "nmf._completion": "NMFCompletion",
    "nmf._filter_nmf": "FilterNMF",
    "optimize._block_problem": "BlockProblem",
    "optimize._bsdmm.constraints": "Ball Box Fixed Flat Monotone NonNegative Simplex "
    "SumToOne",
    "optimize._bsdmm.penalties": "Group L1 L2 Smooth TotalVariation",
    "optimize._bsdmm.term": "Composed Subset",
    "optimize._filter": "Filter",
    "optimize._result": "Iteration Outcome Result",
    "optimize._sdp.bound": "DualBound",
    "optimize._sdp.operator": "SparsePlusLowRank",
    "spectra._estimator": "GaussianSpectraNMF",
    "subspace._estimator": "LRSCClustering",
    "symmetric._pca": "NonnegativePCA",
    "symmetric._projective": "ProjectiveNMF",
    "symmetric._symmetric_nmf": "SymmetricNMF",
    "unmixing._constrained": "ConstrainedNMF",
    "unmixing._unmixer": "HyperspectralUnmixer",
}


def publish(*modules: ModuleType) -> None:
    """Have pickles name public classes by `modules`, and keep the old paths open."""
    public = {}
    for module in modules:
        for name in module.__all__:
            if isinstance(found := getattr(module, name), type):
                public[name], found.__module__ = found, module.__name__
    for path, names in _RELEASED_PATHS.items():
        old = sys.modules.setdefault(f"skfilter.{path}", ModuleType(f"skfilter.{path}"))
        for name in names.split():
            vars(old).setdefault(name, public.get(name, _Fields))


def stamped(state: Mapping[str, Any]) -> State:
    """Return a copy of an estimator's state that records its format."""
    return {**state, _STAMP: FORMAT}


def migrated(kind: type, stored: Mapping[str, Any]) -> State:
    """Return the state of an estimator of that class in the present format."""
    state = dict(stored)
    if (version := state.pop(_STAMP, 1)) > FORMAT:
        raise ValueError(
            f"This {kind.__name__} was stored in format {version}, and this release "
            f"reads formats up to {FORMAT}. Upgrade skfilter."
        )
    ours = {base.__name__ for base in kind.__mro__ if base.__module__ == "skfilter"}
    for old_format, name, step in _STEPS:
        if old_format >= version and name in ours:
            step(state)
    return state


def _nmf_from_1(state: State) -> None:
    state |= {"beta_loss": "frobenius", "robust": False, "shuffle": False}
    if (
        "components_" in state
    ):  # the training rows are gone, so their shares are unknown
        state["explained_variance_ratio_"] = np.full(len(state["components_"]), np.nan)
        state |= {
            "stability_": None,
            "corner_": None,
            "n_samples_seen_": 0,
            "_beta": 2.0,
        }


def _max_cut_from_1(state: State) -> None:
    if state.get("_groups") is not None:
        state["_groups"] = vars(state["_groups"])


def _segmenter_from_1(state: State) -> None:
    state |= {"channel_axis": -1, "warm_start": False}
    if "_model" in state:
        model, kind = dict(vars(state.pop("_model"))), "ColourModel"
        if "sums" in model:
            model["sums"], kind = vars(model["sums"]), "PairModel"
        lens = tuple(map(state.pop, ["_tint", "_centre", "_spread"]))
        state["_learned"] = lens, kind, model, state.pop("_open_share"), np.inf
        state["_set_marks"] = None


def _completion_from_1(state: State) -> None:
    state |= {"missing_values": np.nan, "add_indicator": False}
    state["keep_empty_features"] = True
    if (
        "components_" in state
    ):  # with no filler, the factorization itself gives the fills
        state |= dict.fromkeys(["_filler", "_factor", "_training", "_kept"])
        state["indicator_features_"] = np.empty(0, np.intp)


def _spectra_from_1(state: State) -> None:
    state |= {
        "moving": False,
        "despike": False,
        "tied_widths": None,
        "tied_spacings": None,
    }
    if "peaks_" in state:  # the training spectra are gone, so some figures are unknown
        unknown = np.full(state["n_components_"], np.nan)
        added = {
            "height_stderr": unknown,
            "area_stderr": unknown,
            "asymmetry": np.zeros(len(unknown)),
        }
        state |= {"peaks_": state["peaks_"] | added, "moving_": False}
        state |= {
            "shape_": state["shape"],
            "baseline_": state["baseline"],
            "baseline_intervals_": 0,
        }
        state |= dict.fromkeys(
            ["spectrum_peaks_", "noise_", "spikes_", "_lines", "_tracking"]
        )


def _subspaces_from_1(state: State) -> None:
    state |= {"image_shape": None, "min_margin": None}
    if "labels_" in state:  # the training rows are gone, so their margins are unknown
        state["margins_"] = np.full(len(state["labels_"]), np.nan)
        state |= {"model_": state["model"], "affinity_": state["affinity"]}
        state |= dict.fromkeys(["image_shape_", "_bases"])
        state |= {"_space": (), "_typical_margin": 0.0}


def _max_cut_from_2(state: State) -> None:
    state |= {"exact": False, "time_limit": None}
    if "labels_" in state:  # the graph is gone, so nothing more can be proved
        state |= {"is_optimal_": False, "n_subproblems_": 0, "_pulls": None}


# In order of the format that each step reads.
_STEPS: list[tuple[int, str, Callable[[State], None]]] = [
    (1, "FilterNMF", _nmf_from_1),
    (1, "SDPMaxCut", _max_cut_from_1),
    (1, "ImageSegmenter", _segmenter_from_1),
    (1, "NMFCompletion", _completion_from_1),
    (1, "GaussianSpectraNMF", _spectra_from_1),
    (1, "LRSCClustering", _subspaces_from_1),
    (2, "SDPMaxCut", _max_cut_from_2),
]
