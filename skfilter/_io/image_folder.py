"""Reads a folder of photographs into one matrix."""

import os
import re
from collections import Counter
from numbers import Integral
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.utils import Bunch, check_scalar

from .._numerics import require_memory, warn
from .image import FAULTS, open_image, read_image, upright_shape

_NAMED_IN_WARNING = 10  # keeps it to a few lines; `skipped` has them all
_BEYOND_WHITE = 2.0  # floats meant to end at 1 may overshoot, but not this far


def read_image_folder(
    path: str | os.PathLike[str], *, shape: tuple[int, int] | None = None
) -> Bunch:
    """Read a folder of images in grey, with each sub-folder as one class.

    Images are read as by :func:`read_image`, in natural order (2 before 10). Other
    files, damaged images and hidden files are skipped, and a warning names them. So are
    loose images beside several class folders, unless they outnumber the images in
    those. A lone folder around the class folders is looked through.

    Integer images of any depth share one unit, with black 0 and white 1. Floats are
    kept as stored, with a warning if they go far beyond 1 beside integer images.

    Parameters
    ----------
    path : str or path-like
        The folder. It holds either the images, or a sub-folder of images for each
        class.
    shape : (int, int), optional
        The height and width to which the images are resized. The default is the
        commonest size among them. Pass a smaller one to save memory and time.

    Returns
    -------
    folder : Bunch
        A dictionary whose keys are also attributes:

        - ``images``, of shape (n_images, height, width).
        - ``data``, the same with each image flattened into a row.
        - ``filenames``, the path of each image, relative to `path`.
        - ``target_names``, the names of the class folders.
        - ``target``, each image's index into those names, or None if there are no class
          folders.
        - ``skipped``, which maps each file that was left out to the reason.

    See Also
    --------
    read_image : Read one image.
    make_lambertian_faces : Render synthetic faces.
    skfilter.LRSCClustering : Sort faces by person.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from PIL import Image
    >>> from skfilter.datasets import read_image_folder
    >>> with TemporaryDirectory() as folder:
    ...     for person in "ada", "bo":
    ...         Path(folder, person).mkdir()
    ...         Image.new("L", (6, 8)).save(Path(folder, person, "1.png"))
    ...     faces = read_image_folder(folder)
    >>> faces.images.shape, faces.target_names
    ((2, 8, 6), ['ada', 'bo'])
    """
    root = Path(path)
    if not root.is_dir():
        raise NotADirectoryError(f"{root} is not a folder.")
    if shape is not None:
        if np.shape(shape) != (2,):
            raise ValueError(f"shape must be (height, width), got {shape!r}.")
        shape = height, width = shape[0], shape[1]
        check_scalar(height, "height", Integral, min_val=1)
        check_scalar(width, "width", Integral, min_val=1)
    skipped: dict[str, str] = {}
    shapes, floats = _survey(root, skipped)
    loose = [name for name in shapes if "/" not in name]
    tops = {name.split("/")[0] for name in shapes if "/" in name}
    is_flat = 2 * len(loose) > len(shapes) or (len(tops) == 1 and len(loose) > 1)
    # An unpacked archive often has one more folder around the classes.
    depth = int(len(tops) == 1 and all(name.count("/") > 1 for name in shapes))
    for name in list(shapes):
        if ("/" in name) == is_flat:
            del shapes[name]
            skipped[name] = "in a sub-folder" if is_flat else "not in a class folder"

    shape = shape or Counter(shapes.values() or [(1, 1)]).most_common(1)[0][0]
    require_memory(
        8 * len(shapes) * shape[0] * shape[1],
        f"Reading {len(shapes)} images at {shape[0]} x {shape[1]}",
        "Pass a smaller shape.",
    )
    images = np.empty((len(shapes), *shape))
    names: list[str] = []
    for name in shapes:
        try:
            images[len(names)] = _resized(read_image(root / name), shape)
            names.append(name)
        except (OSError, ValueError) as error:
            skipped[name] = str(error)
    listed = ", ".join(list(skipped)[:_NAMED_IN_WARNING])
    listed += ", ..." if len(skipped) > _NAMED_IN_WARNING else ""
    if not names:
        raise ValueError(
            f"{root} holds no readable image. Its files: {listed or 'none'}."
        )
    if skipped:
        warn(f"Skipped {len(skipped)} files in {root}: {listed}")
    if not floats.issuperset(names):
        for name, image in zip(names, images, strict=False):
            if name in floats and (np.abs(image) > _BEYOND_WHITE).any():
                warn(
                    f"{root} mixes units: integer images are read with white at 1, but "
                    f"the floats of {name} reach {np.nanmax(np.abs(image)):.3g}. "
                    "Divide the floats by their white, or save all images as one type."
                )
                break

    folders = [] if is_flat else [name.split("/")[depth] for name in names]
    classes = {folder: i for i, folder in enumerate(dict.fromkeys(folders))}
    return Bunch(
        data=images[: len(names)].reshape(len(names), -1),
        images=images[: len(names)],
        filenames=names,
        target=None if is_flat else np.array([classes[folder] for folder in folders]),
        target_names=list(classes),
        skipped=skipped,
    )


def _survey(
    root: Path, skipped: dict[str, str]
) -> tuple[dict[str, tuple[int, int]], set[str]]:
    """Return each image's upright shape and which hold floats; note the other files."""
    files = [file for file in root.iterdir() if not file.is_dir()]
    for folder in filter(Path.is_dir, root.iterdir()):  # a class folder may be a link
        files += [file for file in folder.rglob("*") if not file.is_dir()]
    shapes, floats = {}, set()
    for name in sorted((f.relative_to(root).as_posix() for f in files), key=_natural):
        if re.search(r"(^|/)(\.|__MACOSX/)", name) or not (root / name).is_file():
            skipped[name] = "hidden, or not a regular file"
            continue
        try:
            with open_image(root / name) as image:
                shapes[name] = upright_shape(image)
                if image.mode == "F":
                    floats.add(name)
        except FAULTS as error:
            skipped[name] = str(error)
    return shapes, floats


def _natural(name: str) -> tuple[list[str | int], str]:
    pieces = re.split(r"([0-9]+)", name.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name


def _resized(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    if image.shape == tuple(shape):
        return image
    floats = Image.fromarray(image.astype(np.float32))
    return np.asarray(floats.resize((shape[1], shape[0]), Image.Resampling.BILINEAR))
