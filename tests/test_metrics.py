import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skfilter.metrics import clustering_accuracy, spectral_angle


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


def test_spectra_are_matched_whatever_their_scale():
    found = [[0, 0, 1e200], [1e-200, 1e-209, 0], [0, 3, 3]]
    angles, matching = spectral_angle(
        [[1, 0, 0], [0, 1, 0]], found, average=False, return_matching=True
    )
    assert angles == pytest.approx([1e-9, 0.78539816], rel=1e-6, abs=0)
    assert list(matching) == [1, 2]
    with pytest.raises(ValueError, match="no direction"):
        spectral_angle([[0, 0]], [[1, 0]])


def test_missing_bands_are_left_out_and_reordered_ones_are_named():
    masked = np.ma.masked_equal([[1, 2, -9999.0, 4]], -9999)
    assert spectral_angle(masked, [[2, 4, 3, np.nan]]) == pytest.approx(0)
    frame = pd.DataFrame([[1, 2, 3]])
    with pytest.warns(UserWarning, match="different orders"):
        spectral_angle(frame, frame.iloc[:, ::-1])
