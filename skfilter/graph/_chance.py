"""Warns of communities that chance could have made."""

import numpy as np

from .._numerics import warn
from ._block_model import modularity
from ._description import Description

_NEARLY_ALL = 0.9  # a sparse random graph leaves a few nodes outside its main component
# Ranks lose some of the evidence in weights, so only communities of less modularity
# than this must show in the ranks too.
_FAINT = 0.1


def warn_if_chance(description: Description, labels: np.ndarray) -> None:
    """Warn if the labels say no more than the graph's components do."""
    components, count = description.network.components, labels.max() + 1
    is_divided = labels.max() > components.max()
    if not is_divided:
        share = np.bincount(components).max() / len(components)
        if share >= _NEARLY_ALL:
            warn(
                "The graph shows no communities clearer than chance would make, so no "
                "connected component was divided. To divide it anyway, give n_clusters."
            )
    elif not _saves(description, labels):
        warn(
            f"The {count} communities are no clearer than chance would make them. "
            "Leave resolution, p and q unset to have the graph decide."
        )
    else:
        found = modularity(description.network.links, labels)
        if found < _FAINT and not _saves(description.of_ranks(), labels):
            warn(
                f"The {count} communities rest on a few heavy edges, and their "
                f"modularity is only {found:.2f}. Compress the weights, as by taking "
                "their logarithm or square root, or give n_clusters."
            )


def _saves(description: Description, labels: np.ndarray) -> bool:
    return description(labels) < description(description.network.components)
