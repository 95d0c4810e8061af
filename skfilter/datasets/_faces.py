"""Renders synthetic matte faces under varied light."""

from numbers import Real

import numpy as np
from scipy import ndimage
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._numerics import RandomStateLike, require_memory
from ._planted import check_sizes

# Features of a face that runs from -1 to 1: x, y, width, height, relief and darkening.
# One off the centre line is mirrored.
_FEATURES = [
    (0.0, 0.10, 0.13, 0.28, 0.35, 0.0),  # nose
    (0.38, -0.22, 0.17, 0.09, -0.12, 0.7),  # eye
    (0.38, -0.42, 0.24, 0.06, 0.06, 0.6),  # brow
    (0.45, 0.20, 0.25, 0.22, 0.08, 0.0),  # cheek
    (0.0, 0.56, 0.28, 0.07, 0.06, 0.5),  # mouth
]
# Points tried on each ray: closer than the nose is wide, so that its shadow is whole.
_RAY_STEPS = 16


def make_lambertian_faces(
    n_people: int = 5,
    n_lights: int = 48,
    *,
    shape: tuple[int, int] = (48, 42),
    noise: float = 0.01,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Render synthetic faces, each under distant lights from many directions.

    The faces are matte (Lambertian) surfaces. Apart from their shadows, the images of
    one person therefore lie in a subspace of three dimensions, which makes them a test
    of subspace clustering.

    Parameters
    ----------
    n_people : int, default=5
        The number of different faces.
    n_lights : int, default=48
        The number of images of each face, each lit from its own random direction.
    shape : (int, int), default=(48, 42)
        The height and width of an image, in pixels.
    noise : float, default=0.01
        The standard deviation of the Gaussian noise that is added. Pixels are then
        clipped to [0, 1].
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    faces : Bunch
        A dictionary whose keys are also attributes:

        - ``images``, of shape (n_people * n_lights, height, width).
        - ``data``, the same with each image flattened into a row.
        - ``target``, the number of the person in each image.
        - ``shadows``, which is True at the pixels that the light does not reach.

    See Also
    --------
    read_image_folder : Read photographs from a folder.
    skfilter.LRSCClustering : Sort faces by person.

    Examples
    --------
    >>> from skfilter.datasets import make_lambertian_faces
    >>> make_lambertian_faces(2, 3, random_state=0).images.shape
    (6, 48, 42)
    """
    height, width = shape
    check_sizes(n_people=n_people, n_lights=n_lights, height=height, width=width)
    check_scalar(min(shape), "shape", Real, min_val=2)
    check_scalar(noise, "noise", Real, min_val=0)
    n_values = (n_people * n_lights + 3 * _RAY_STEPS) * height * width
    require_memory(32 * n_values, "This many images", "Ask for fewer, or smaller.")
    random = check_random_state(random_state)
    y, x = np.meshgrid(
        np.linspace(-1, 1, height), np.linspace(-1, 1, width), indexing="ij"
    )
    shading, shadows = [], []
    for _ in range(n_people):
        depth, albedo = _head(x, y, random)
        slope_y, slope_x = np.gradient(depth, y[:, 0], x[0])
        normals = np.dstack([-slope_x, -slope_y, np.ones(shape)])
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        for across, up in random.uniform([-1.2, -0.7], [1.2, 0.7], (n_lights, 2)):
            light = np.array([np.sin(across), np.tan(up), np.cos(across)]) * np.cos(up)
            shading.append(albedo * (normals @ light))
            shadows.append((shading[-1] <= 0) | _is_blocked(depth, light))
    images = np.where(shadows, 0, shading)
    images = np.clip(random.normal(images, noise), 0, 1)
    return Bunch(
        data=images.reshape(len(images), -1),
        images=images,
        target=np.repeat(np.arange(n_people), n_lights),
        shadows=np.array(shadows),
    )


def _head(
    x: np.ndarray, y: np.ndarray, random: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Return one person's depth map and reflectance."""
    roundness = random.uniform(0.3, 0.45, 2)
    depth = np.sqrt(1 - roundness[0] * x**2 - roundness[1] * y**2)
    texture = ndimage.gaussian_filter(random.normal(size=(2, *x.shape)), (0, 2, 2))
    texture /= texture.std()
    depth += 0.008 * texture[0]
    albedo = random.uniform(0.6, 0.85) * np.exp(0.08 * texture[1])
    for feature in _FEATURES:
        across, down, wide, tall, relief, dark = feature * random.uniform(0.8, 1.2, 6)
        bump = np.exp(-(((abs(x) - across) / wide) ** 2) - ((y - down) / tall) ** 2)
        depth += relief * bump
        albedo *= 1 - dark * bump
    return depth, albedo


def _is_blocked(depth: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Return where the ray toward the light passes under the surface."""
    lengths = np.linspace(0.08, 1.2, _RAY_STEPS)[:, None, None]  # clear of its start
    rows, columns = np.indices(depth.shape)
    along = [
        rows + lengths * light[1] * (depth.shape[0] - 1) / 2,
        columns + lengths * light[0] * (depth.shape[1] - 1) / 2,
    ]
    surface = ndimage.map_coordinates(depth, along, order=1, cval=-1e9)
    return (surface > depth + lengths * light[2]).any(axis=0)
