import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from skfilter import ConstrainedNMF, HyperspectralUnmixer
from skfilter.metrics import spectral_angle
from skfilter.optimize import Unimodal


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=9))
def test_unimodal_is_the_nearest_over_every_place_of_the_top(values):
    v = np.array(values, float)

    def error(part, rises):
        return (
            np.sum((isotonic_regression(part, increasing=rises).x - part) ** 2)
            if part.size
            else 0
        )

    best = min(
        error(v[:top], True) + error(v[top:], False) for top in range(len(v) + 1)
    )
    found = Unimodal().prox(v, 1.0)
    assert np.sum((found - v) ** 2) == pytest.approx(best, abs=1e-9)
    turns = [
        sign for sign, _ in itertools.groupby(np.sign(np.diff(found).round(9))) if sign
    ]
    assert turns == sorted(turns, reverse=True)


def test_two_runs_of_a_chromatogram_are_resolved_from_their_purest_rows():
    rng, t = np.random.default_rng(0), np.arange(40)[:, None]
    profiles = np.exp(-((t - [12, 20, 28]) ** 2) / 30)
    W, H = np.vstack([profiles, profiles * [2, 0.5, 1]]), 1 + rng.random((3, 30))
    X = W @ H + rng.normal(0, 0.005, (80, 30))
    model = ConstrainedNMF(3, constraints_W=[Unimodal(0, [40])], random_state=0)
    model.fit(X)
    assert spectral_angle(H, model.components_) < 0.02
    with pytest.raises(ValueError, match="rising whole breaks"):
        model.set_params(constraints_W=[Unimodal(0, [90])]).fit(X)


@pytest.mark.parametrize("count", [1, 3, 6])
def test_the_unmixer_counts_its_materials(count):
    rng = np.random.default_rng(count)
    X = rng.dirichlet(np.full(count, 0.3), 900) @ rng.random((count, 40))
    X += rng.normal(size=X.shape) * rng.uniform(0.002, 0.008, 40)
    assert HyperspectralUnmixer("auto", random_state=0).fit(X).n_components_ == count
