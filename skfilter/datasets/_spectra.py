"""Spectra with known peaks, and hyperspectral scenes with known materials."""

from numbers import Real

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import softmax
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._numerics import RandomStateLike, require_memory
from ._planted import check_sizes


def make_spectra(
    n_spectra: int = 22,
    n_points: int = 1750,
    n_peaks: int = 22,
    *,
    width: float = 0.35,
    noise: float = 0.01,
    missing: float = 0.0,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Generate spectra that share Gaussian peaks, each with heights of its own.

    The axis counts from 1. Centres are evenly spaced, then moved at random by up to
    0.35 of a spacing. Heights are uniform up to a peak's own maximum, of 0.3 to 1.

    Parameters
    ----------
    n_spectra : int, default=22
        The number of spectra, which are the rows.
    n_points : int, default=1750
        The number of points on the axis, which are the columns.
    n_peaks : int, default=22
        The number of peaks that the spectra share.
    width : float, default=0.35
        The typical sigma, as a share of the spacing between peaks. Each sigma lies
        within 50% of it. At the default, neighbours overlap. At 0.1 they are resolved.
    noise : float, default=0.01
        The standard deviation of Gaussian noise, as a share of the largest value.
    missing : float in [0, 1], default=0.0
        The chance that an entry is replaced by NaN.
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    spectra : Bunch
        A dictionary whose keys are also attributes:

        - ``data``, of shape (n_spectra, n_points), with the noise and the gaps.
        - ``complete``, the same without the gaps, and ``clean``, with neither.
        - ``wavenumbers``, the axis.
        - ``means`` and ``sigmas``, the true centre and width of each peak.
        - ``heights``, the true heights, of shape (n_spectra, n_peaks).

    See Also
    --------
    read_spectra : Read measured spectra from a file.
    skfilter.GaussianSpectraNMF : Find the peaks that spectra share.

    Examples
    --------
    >>> from skfilter.datasets import make_spectra
    >>> make_spectra(4, 100, 3, random_state=0).heights.shape
    (4, 3)
    """
    check_sizes(n_spectra=n_spectra, n_points=n_points, n_peaks=n_peaks)
    check_scalar(width, "width", Real, min_val=0, include_boundaries="neither")
    check_scalar(noise, "noise", Real, min_val=0)
    check_scalar(missing, "missing", Real, min_val=0, max_val=1)
    require_memory(
        40 * (n_spectra + n_peaks) * n_points + 16 * n_spectra * n_peaks,
        "Spectra of this size",
        "Ask for fewer.",
    )
    random = check_random_state(random_state)
    axis, spacing = np.arange(1.0, n_points + 1), n_points / (n_peaks + 1)
    means = spacing * (np.arange(1, n_peaks + 1) + random.uniform(-0.35, 0.35, n_peaks))
    sigmas = spacing * width * random.uniform(0.5, 1.5, n_peaks)
    heights = random.uniform(0.3, 1, n_peaks) * random.rand(n_spectra, n_peaks)
    clean = heights @ np.exp(-0.5 * ((axis - means[:, None]) / sigmas[:, None]) ** 2)
    complete = clean + random.normal(0, noise * clean.max(), clean.shape)
    return Bunch(
        data=np.where(random.rand(*clean.shape) < missing, np.nan, complete),
        complete=complete,
        clean=clean,
        wavenumbers=axis,
        means=means,
        sigmas=sigmas,
        heights=heights,
    )


def make_scene(
    shape: tuple[int, int] = (80, 80),
    n_bands: int = 100,
    n_materials: int = 4,
    *,
    purity: float = 1.0,
    noise: float = 0.03,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Generate a hyperspectral cube whose patches of material blend into each other.

    Parameters
    ----------
    shape : (int, int), default=(80, 80)
        The height and width of the scene, in pixels.
    n_bands : int, default=100
        The number of values in each pixel's spectrum.
    n_materials : int, default=4
        The number of materials, each with a smooth random spectrum.
    purity : float in [0.5, 1], default=1.0
        The largest share of a pixel that one material may fill. Any excess goes to the
        pixel's second material. Lower it for a harder scene, with no pure pixels.
    noise : float, default=0.03
        The standard deviation of Gaussian noise, as a share of the signal's root mean
        square.
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    scene : Bunch
        A dictionary whose keys are also attributes:

        - ``data``, the cube, of shape (height, width, n_bands).
        - ``endmembers``, the materials' spectra, of shape (n_materials, n_bands).
        - ``abundances``, each material's share of each pixel, of shape (height, width,
          n_materials). They sum to one in each pixel.

    See Also
    --------
    skfilter.HyperspectralUnmixer : Find the materials of a scene.
    skfilter.metrics.spectral_angle : Compare found spectra with the true ones.

    Examples
    --------
    >>> from skfilter.datasets import make_scene
    >>> make_scene((20, 30), 50, 3, random_state=0).abundances.shape
    (20, 30, 3)
    """
    height, width = shape
    check_sizes(height=height, width=width, n_bands=n_bands, n_materials=n_materials)
    check_scalar(purity, "purity", Real, min_val=0.5, max_val=1)
    check_scalar(noise, "noise", Real, min_val=0)
    require_memory(
        8.0 * height * width * (n_bands + 6 * n_materials), "This scene", "Shrink it."
    )
    random = check_random_state(random_state)
    centres, widths, heights = random.uniform(
        [0, 0.03, 0.1], [1, 0.25, 1], (n_materials, 4, 1, 3)
    ).transpose(3, 0, 1, 2)
    bands = (np.linspace(0, 1, n_bands) - centres) / widths
    endmembers = 0.05 + (heights * np.exp(-(bands**2) / 2)).sum(axis=1)
    # Patches some ten pixels wide, nearly pure inside and mixed at their borders.
    fields = gaussian_filter(random.randn(height, width, n_materials), (4, 4, 0))
    shares = softmax(3 * fields / (fields.std() or 1), axis=2).reshape(-1, n_materials)
    if n_materials > 1:
        pixels, (second, first) = np.arange(len(shares)), shares.argsort()[:, -2:].T
        excess = np.maximum(shares[pixels, first] - purity, 0)
        shares[pixels, first] -= excess
        shares[pixels, second] += excess
    data = (shares @ endmembers).reshape(height, width, n_bands)
    deviation = noise * np.linalg.norm(data.ravel()) / data.size**0.5
    for row in data:
        row += random.normal(0, deviation, row.shape)
    abundances = shares.reshape(height, width, n_materials)
    return Bunch(data=data, endmembers=endmembers, abundances=abundances)
