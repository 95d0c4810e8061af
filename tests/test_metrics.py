import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skfilter.metrics import clustering_accuracy


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), min_size=1))
def test_accuracy_against_every_renaming(pairs):
    truth, found = np.array(pairs).T
    renamings = itertools.permutations(range(4))
    best = max(np.mean(np.take(names, found) == truth) for names in renamings)
    assert clustering_accuracy(truth, found) == pytest.approx(best)


@pytest.mark.parametrize(
    ("truth", "found", "message"),
    [([], [], "no labels"), ([0], [0, 1], "inconsistent")],
)
def test_bad_labels_are_named(truth, found, message):
    with pytest.raises(ValueError, match=message):
        clustering_accuracy(truth, found)
