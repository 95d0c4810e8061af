"""Hyperspectral scenes with known materials."""

from numbers import Real

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import softmax
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._numerics import RandomStateLike, require_memory
from ._planted import check_sizes


def make_scene(
    shape: tuple[int, int] = (80, 80),
    n_bands: int = 100,
    n_materials: int = 4,
    *,
    purity: float = 1.0,
    noise: float = 0.03,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Generate a cube in which patches of materials blend into each other.

    Parameters
    ----------
    shape : (int, int), default=(80, 80)
    n_bands, n_materials : int
    purity : float in [0.5, 1], default=1.0
        The most that one material fills of a pixel; the excess goes to the runner-up.
    noise : float, default=0.03
        The standard deviation of Gaussian noise, over the signal's root mean square.
    random_state : int or RandomState, optional

    Returns
    -------
    Bunch
        `data` of shape (height, width, n_bands), `endmembers` of shape (n_materials,
        n_bands), and `abundances`, which sum to one in each pixel.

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
