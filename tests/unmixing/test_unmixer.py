import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

from skfilter import HyperspectralUnmixer
from skfilter.datasets import make_scene
from skfilter.metrics import spectral_angle

SCENE = make_scene((40, 50), 40, 3, random_state=0)
CUBE = SCENE.data


def model(**options):
    return HyperspectralUnmixer(3, random_state=0, **options)


def errors(fit, scene, cube=None):
    found = fit.set_params(sum_to_one=True).fit_transform(
        scene.data if cube is None else cube
    )
    angle, order = spectral_angle(
        scene.endmembers, fit.components_, return_matching=True
    )
    return angle, np.sqrt(np.mean((found[..., order] - scene.abundances) ** 2))


@pytest.mark.parametrize("rho", [1e-3, 1, 1e3])
def test_planted_materials_are_recovered(rho):
    fit = model(rho=rho)
    assert max(errors(fit, SCENE)) < 0.02
    assert_allclose(fit.components_.sum(axis=1), 1)
    rebuilt = fit.inverse_transform(fit.transform(CUBE))
    assert np.linalg.norm(rebuilt - CUBE) < 0.04 * np.linalg.norm(CUBE)


def test_with_no_pure_pixel_the_fit_and_total_variation_both_help():
    scene = make_scene((50, 50), 40, 3, purity=0.8, noise=0.1, random_state=1)
    angle, error = errors(fit := model(), scene)
    assert angle < spectral_angle(scene.endmembers, fit.start_components_) / 2
    assert error < errors(model(total_variation=0), scene)[1]


def test_rows_cubes_integers_and_units_agree():
    counts = (1000 * CUBE).clip(0).astype("u2")
    by_rows = model().fit_transform(1e-100 * counts.reshape(-1, 40))
    found = model(total_variation=0).fit_transform(counts)
    assert_allclose(
        1e100 * by_rows.reshape(found.shape), found, atol=1e-3 * found.max()
    )
    assert model().fit_transform(CUBE.astype("f4")).dtype == "f4"


def test_reference_pixels_give_the_papers_start_and_order():
    places = np.transpose(
        np.unravel_index(SCENE.abundances.reshape(-1, 3).argmax(0), (40, 50))
    )
    hazy = CUBE + np.linspace(2, 1, 40)
    fit = model(background=True).fit(hazy, reference_pixels=places)
    start = hazy[tuple(places.T)] - hazy.min(axis=(0, 1))
    assert_allclose(fit.start_components_, start / start.sum(axis=1, keepdims=True))
    residual = np.linalg.norm(fit.inverse_transform(fit.transform(hazy)) - hazy)
    assert residual == pytest.approx(fit.reconstruction_err_, rel=0.01)
    assert residual < 0.04 * np.linalg.norm(CUBE) and fit.background_.min() > 0.5
    with pytest.raises(ValueError, match="must lie within"):
        fit.fit(hazy, reference_pixels=places + 50)


def test_missing_pixels_and_bands():
    gappy = np.where(np.random.default_rng(0).random(CUBE.shape) < 0.2, np.nan, CUBE)
    gappy[10, 10] = np.nan
    assert max(errors(model(), SCENE, gappy)) < 0.03
    fit = model().fit(CUBE, entry_weight=np.arange(40) > 4)
    assert not fit.components_[:, :5].any()
    assert spectral_angle(SCENE.endmembers[:, 5:], fit.components_[:, 5:]) < 0.02


def test_twin_endmembers_are_reseeded_or_reported():
    fit = model(init=SCENE.endmembers[[0, 1, 1]]).fit(CUBE)
    assert spectral_angle(SCENE.endmembers, fit.components_) < 0.05
    with pytest.warns(UserWarning, match="fewer materials"):
        model().fit(np.ones((4, 4, 6)))


def test_a_search_finds_the_number_of_materials():
    search = GridSearchCV(model(), {"n_components": [2, 3, 9]}, cv=2)
    assert search.fit(CUBE.reshape(-1, 40)[::5]).best_index_ == 1


def test_a_hot_entry_and_lightly_weighted_bands_do_not_mislead():
    hot, noisy = CUBE.copy(), CUBE.copy()
    hot[3, 3, 7] = 30 * CUBE.max()
    assert spectral_angle(SCENE.endmembers, model().fit(hot).start_components_) < 0.03
    noisy[..., :5] += np.random.default_rng(0).normal(0, 2, (40, 50, 5))
    fit = model().fit(noisy, entry_weight=np.where(np.arange(40) < 5, 1e-4, 1))
    assert spectral_angle(SCENE.endmembers[:, 5:], fit.components_[:, 5:]) < 0.03


def test_the_anchor_sees_structure_under_noise_and_ignores_uneven_noise():
    rng = np.random.default_rng(0)
    clean = make_scene((40, 40), 40, 3, noise=0, random_state=0).data.reshape(-1, 40)
    noise = 0.2 * clean.mean() * rng.normal(size=clean.shape)
    model = HyperspectralUnmixer(3, random_state=0)
    assert model.fit(clean + noise * rng.lognormal(-1, 0.5, 40)).anchor_ < 0.05
    variation = np.outer(noise[:, 0], np.sin(np.arange(40.0))) / 2
    assert model.fit(clean + noise + variation).anchor_ > 1


def test_a_border_of_fill_values_does_not_mislead_the_start():
    scene = make_scene((40, 40), 40, 3, random_state=0)
    cube = np.pad(scene.data, [(4, 0), (0, 0), (0, 0)], constant_values=-9999)
    model = HyperspectralUnmixer(3, total_variation=0, random_state=0).fit(cube)
    assert spectral_angle(scene.endmembers, model.start_components_) < 0.1


def test_a_cube_cannot_become_a_data_frame():
    with pytest.raises(ValueError, match="Pass pixel rows"):
        model().set_output(transform="pandas").fit_transform(CUBE)
