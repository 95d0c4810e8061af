from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skfilter.optimize import Filter

errors = st.floats(1e-6, 1e3)
pairs = st.tuples(errors, errors)


def filled(entries):
    seen = Filter()
    for entry in entries:
        seen.add(*entry)
    return seen


@given(st.lists(pairs, max_size=20))
def test_no_entry_dominates_another(entries):
    for (e1, o1), (e2, o2) in permutations(filled(entries).entries, 2):
        assert e1 > e2 or o1 > o2


@given(st.lists(pairs, max_size=20), pairs)
def test_dropping_dominated_entries_changes_no_verdict(entries, trial):
    eta, omega = trial
    expected = all(eta <= 0.9 * e or omega <= o - 0.1 * eta for e, o in entries)
    assert filled(entries).accepts(eta, omega) == expected


@given(st.lists(pairs, max_size=20), errors)
def test_feasible_points_are_acceptable_and_stay_out(entries, omega):
    seen = filled(entries)
    before = list(seen.entries)
    assert seen.accepts(0.0, omega)
    seen.add(0.0, omega)
    assert seen.entries == before


@pytest.mark.parametrize(
    ("eta", "omega", "expected"),
    [
        (9.1, 5.0, True),  # (14a): U = 1 / gamma = 10
        (8.9, 5.0, False),
        (1.9, 1e-4, True),  # (14b): eta_min = 2
        (1.7, 1e-4, False),
        (np.nan, 1.0, True),
    ],
)
def test_restoration_triggers(eta, omega, expected):
    seen = filled([(0.5, 4.0), (2.0, 1.0)])
    assert seen.needs_restoration(eta, omega, tol=1e-3) == expected


def test_envelope_must_be_strict():
    with pytest.raises(ValueError, match="between 0 and 1"):
        Filter(beta=1.0)
