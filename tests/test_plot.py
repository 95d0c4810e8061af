import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from skfilter import FilterNMF, GaussianSpectraNMF, HyperspectralUnmixer
from skfilter.datasets import make_low_rank, make_scene, make_spectra
from skfilter.optimize import BlockProblem, filter_admm, minimize
from skfilter.plot import (
    plot_components,
    plot_convergence,
    plot_filter,
    plot_ranks,
    plot_spectrum,
    plot_unmixing,
)

X = make_low_rank(30, 12, 3, noise=0.1, random_state=0).data


@pytest.fixture
def model():
    yield FilterNMF(3, rho=0.01, random_state=0).fit(X)
    pyplot.close("all")


def test_the_filter_plot_shows_the_entries(model):
    history = model.history_
    entries = np.c_[history["eta"], history["omega"]][history["filter_entry"]]
    assert_array_equal(plot_filter(model).collections[0].get_offsets(), entries)


def test_runs_share_axes_and_labels_stay_text(model):
    result = filter_admm(BlockProblem(np.sum, lambda x: x @ x - 2, [[0], [1]]), [1, -2])
    axes = plot_convergence(model, label=r"_cost $\oops$")
    plot_convergence(result, label="circle", axes=axes)
    axes[0].figure.canvas.draw()
    assert_array_equal(axes[3].lines[0].get_ydata(), model.history_["rho"])
    assert len(axes[3].lines[1].get_xdata()) == model.history_["restoration"].sum() > 0
    labels = [text.get_text() for text in axes[3].get_legend().get_texts()]
    assert labels == [r"_cost $\oops$", "circle"]


def test_components_are_tiled_in_order(model):
    grid = plot_components(model, (3, 4)).images[0].get_array()
    last = model.components_[2]
    assert_allclose(grid[4:, :4], last.reshape(3, 4) / last.max())


def test_bad_input_is_named(model):
    with pytest.raises(ValueError, match="with 12 pixels"):
        plot_components(model, (5, 5))
    with pytest.raises(ValueError, match="PCA has no history"):
        plot_filter(PCA().fit(X))
    with pytest.raises(NotFittedError):
        plot_convergence(FilterNMF())


def test_a_spectrum_is_drawn_with_its_peaks_and_residual():
    spectra = make_spectra(3, 60, 2, random_state=0).data + 5
    axis = np.arange(60.0)[::-1]
    fit = GaussianSpectraNMF(2, wavenumbers=axis, baseline="constant").fit(spectra)
    top, bottom = plot_spectrum(fit, spectra, 1, label=r"_run $\oops$")
    top.figure.canvas.draw()
    assert top.get_legend().get_texts()[0].get_text() == r"_run $\oops$"
    assert len(top.collections) == 2 and top.xaxis_inverted()
    assert_allclose(top.lines[2].get_ydata(), 5, atol=0.02)
    residual = (spectra - fit.predict(spectra))[1, ::-1]
    assert_allclose(bottom.lines[0].get_ydata(), residual)
    with pytest.raises(ValueError, match="not one of X's 3 rows"):
        plot_spectrum(fit, spectra, 3)
    pyplot.close("all")


def test_each_material_gets_its_spectrum_and_map():
    fit = HyperspectralUnmixer(2, random_state=0)
    maps = fit.fit_transform(make_scene((9, 12), 10, 2, random_state=0).data)
    figure = plot_unmixing(fit, maps, names=[r"$\oops$", "_soil"])
    figure.canvas.draw()
    assert_array_equal(figure.axes[0].lines[1].get_ydata(), fit.components_[1])
    (soil,) = (ax for ax in figure.axes if ax.get_title() == "_soil")
    assert_array_equal(soil.images[0].get_array(), maps[..., 1])
    with pytest.raises(ValueError, match="Need abundances of shape"):
        plot_unmixing(fit, maps[0])
    pyplot.close("all")


@pytest.mark.parametrize("x0", [0, 3])
def test_a_run_of_minimize_is_drawn(x0):
    result = minimize(lambda x: x @ x, [x0])
    assert_array_equal(
        plot_convergence(result)[0].lines[0].get_ydata(), result.history["objective"]
    )
    assert not plot_filter(result).collections
    pyplot.close("all")


def test_the_ranks_plot_peaks_at_the_planted_rank():
    data = make_low_rank(90, 30, 3, noise=0.1, random_state=0).data
    scores, stabilities = plot_ranks(FilterNMF(random_state=0), data, [8, 1, 3])
    ranks, values = scores.lines[0].get_data()
    assert ranks[np.argmax(values)] == 3
    assert stabilities.lines[1].get_ydata()[0] == pytest.approx(1)
    pyplot.close("all")
