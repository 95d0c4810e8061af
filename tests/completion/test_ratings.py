import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skfilter import NMFCompletion
from skfilter.datasets import RatingTable, make_ratings

KNOWN = make_ratings(150, 200, 4000, random_state=0).tocoo()
LONG = pd.DataFrame(
    {
        "user": [f"u{i}" for i in KNOWN.row],
        "item": 7 * KNOWN.col,
        "rating": KNOWN.data - 3,
    }
)


@pytest.fixture(scope="module")
def fitted():
    table = RatingTable(LONG["user"], LONG["item"], LONG["rating"])
    return table, NMFCompletion(5, random_state=0).fit(table.matrix)


def test_a_long_table_comes_back_whole_with_its_zeros(fitted):
    back = pd.DataFrame(fitted[0].to_long())
    assert set(back.itertuples(False)) == set(LONG.itertuples(False))
    assert (back["rating"] == 0).any()


def test_an_unknown_user_or_item_gets_the_average(fitted):
    table, model = fitted
    every = model.predict(table.matrix)
    users, items = (
        [table.users[3], "new", table.users[3], "new"],
        [*table.items[[5, 5]], -1, -1],
    )
    expected = every[3, 5], every[:, 5].mean(), every[3].mean(), every.mean()
    assert_allclose(
        model.predict_entries(*table.positions(users, items)), expected, atol=0.03
    )
    assert every.min() < -1


def test_recommendations_are_the_best_unseen(fitted):
    table, model = fitted
    columns, values = model.recommend(table.matrix, 4)
    every, seen = model.predict(table.matrix), table.matrix.tocoo()
    every[seen.row, seen.col] = -np.inf
    assert_allclose(values, -np.sort(-every)[:, :4])
    assert_allclose(np.take_along_axis(every, columns, 1), values)
    found = pd.DataFrame(table.recommendations(*model.recommend(table.matrix, 999)))
    assert len(found) == np.prod(seen.shape) - seen.nnz
    assert found.merge(LONG, on=["user", "item"]).empty


def test_repeats_are_never_summed_in_silence():
    long = [1, "1", 1, 1], ["a", "a", "a", "b"], [1, 5, 4, np.nan]
    with pytest.raises(ValueError, match="user 1 with item 'a'"):
        RatingTable(*long)
    for repeats, value in ("mean", 2.5), ("last", 4):
        assert_array_equal(
            RatingTable(*long, repeats=repeats).matrix.toarray(), [[value, 0], [5, 0]]
        )
    twice = sparse.coo_array(([1.0, 4, 2, 3], ([0, 0, 0, 1], [0, 0, 1, 1])))
    with pytest.warns(UserWarning, match="more than once") as caught:
        assert NMFCompletion().fit_transform(twice)[0, 0] == 2.5
    assert len(caught) == 1 and twice.nnz == 4


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_missing_id_is_refused(gap):
    with pytest.raises(ValueError, match="users have no id"):
        RatingTable(["a", gap], [1, 2], [3, 4])
