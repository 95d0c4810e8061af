import copy
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import skfilter
from skfilter import optimize

FOLDER = Path(__file__).with_name("pickles")
STORED = sorted(FOLDER.glob("format_*/*.pickle"))
each_stored = pytest.mark.parametrize(
    "path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}"
)
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def test_every_estimator_is_stored():
    names = {
        name for name in skfilter.__all__ if hasattr(getattr(skfilter, name), "fit")
    }
    assert names == {path.stem.split("-")[0] for path in STORED}


@each_stored
def test_a_stored_estimator_answers_as_it_did(path):
    estimator, X, method, answer = pickle.loads(path.read_bytes())
    for model in (estimator, pickle.loads(pickle.dumps(estimator))):
        np.testing.assert_allclose(getattr(model, method)(X), answer, 1e-6, 1e-6)
    assert np.isfinite(estimator.score(X))
    assert clone(estimator).get_params().keys() == estimator.get_params().keys()


@pytest.mark.filterwarnings("ignore")
@each_stored
def test_a_migrated_estimator_holds_what_a_new_fit_does(path):
    estimator, X, *_ = pickle.loads(path.read_bytes())
    refitted = clone(estimator).fit(X)
    assert {name for name in vars(refitted) if name[0] != "_"} <= set(vars(estimator))
    for model in (estimator, refitted):
        assert not re.findall(rb"skfilter[.\w]*\._\w+", pickle.dumps(model))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("format_*/engines.pkl")))
def test_the_engines_objects_open_and_work(path):
    cost, result, bound, terms = stored = pickle.loads(path.read_bytes())
    assert result.outcome is optimize.Outcome.KKT_POINT
    assert np.vdot(result.x, cost @ result.x) == pytest.approx(bound.value, rel=0.01)
    assert all(isinstance(term, optimize.Term) for term in terms)
    assert not re.findall(rb"skfilter[.\w]*\._\w+", pickle.dumps(stored))


def test_a_newer_format_is_refused():
    state = skfilter.FilterNMF().__getstate__()
    state["_skfilter_format"] += 1
    with pytest.raises(ValueError, match="Upgrade skfilter"):
        skfilter.FilterNMF().__setstate__(state)


def test_storing_leaves_the_estimator_as_it_was():
    model = skfilter.FilterNMF()
    before = dict(vars(model))
    assert vars(copy.deepcopy(model)) == vars(model) == before


class Subclass(skfilter.SDPMaxCut):
    pass


def test_a_users_subclass_is_migrated_too():
    path = FOLDER / "format_1/SDPMaxCut-features.pickle"
    old = path.read_bytes()

    class Swapping(pickle.Unpickler):
        def find_class(self, module, name):
            return Subclass if name == "SDPMaxCut" else super().find_class(module, name)

    with path.open("rb") as file:
        estimator, X, _, answer = Swapping(file).load()
    assert b"GroupSums" in old and type(estimator) is Subclass
    np.testing.assert_array_equal(estimator.predict(X), answer)
