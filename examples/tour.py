"""
A tour in one picture
=====================

This example shows four things that the library does.
:class:`~skfilter.ImageSegmenter` divides a photograph into segments, and
:class:`~skfilter.ImageInpainter` restores it after 60% of its pixels are erased.
:class:`~skfilter.LRSCClustering` sorts faces by person, without being told how many
people there are. Last, ``GridSearchCV`` tunes the rank and the first penalty ``rho`` of
:class:`~skfilter.FilterNMF` in a pipeline that classifies handwritten digits. The rank
matters, and ``rho`` hardly does, because the solver adapts it.

Pass your own photograph, a folder of cropped faces, or both::

    python examples/tour.py holiday.jpg my_faces/

Without a folder, the faces are rendered by
:func:`~skfilter.datasets.make_lambertian_faces`, and show no real people. The default
photograph is by danielbuechele on Flickr, under CC BY 2.0.
"""

import argparse
import time
from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from skfilter import FilterNMF, ImageInpainter, ImageSegmenter, LRSCClustering
from skfilter.datasets import make_lambertian_faces, read_image, read_image_folder
from skfilter.metrics import clustering_accuracy
from skfilter.plot import plot_segmentation

SAMPLE = files("sklearn.datasets.images") / "china.jpg"
MOST_PIXELS, MOST_FACES = 120_000, 500  # these keep the tour to seconds
SHORTEST_SIDE = 16
ERASED = 0.6
FACE_SHAPE, ROWS, COLUMNS = (48, 42), 6, 10

# %%
# The photograph
# --------------
# An image is an array, and NaN marks a missing pixel. Smaller patches and fewer groups
# than the inpainter's defaults make it quicker, and slightly less accurate.


def segment(photo, count, ax):
    model = ImageSegmenter(count, random_state=0).fit(photo)
    plot_segmentation(photo, model, ax=ax)
    ax.set_title(f"ImageSegmenter: {model.n_segments_} segments")
    return f"{model.n_segments_} segments"


def inpaint(photo, before, after):
    is_erased = np.random.default_rng(0).random(photo.shape[:2]) < ERASED
    damaged = np.where(is_erased[..., None], np.nan, photo)
    model = ImageInpainter(patch_size=5, n_groups=8, random_state=0)
    restored = model.fit_transform(damaged).clip(0, 1)
    show(before, np.nan_to_num(damaged), f"{ERASED:.0%} of the pixels erased ...")
    show(after, restored, "... and restored by ImageInpainter")
    error = np.abs(restored - photo)[is_erased].mean()
    return f"erased pixels are off by {error:.1%} of white on average"


def show(ax, picture, title):
    ax.imshow(picture)
    ax.set_title(title)
    ax.set_axis_off()


# %%
# The faces
# ---------
# Photographs are passed as a stack, so that they are compared by their edges. The
# rendered faces differ only in their lighting, and are counted better as rows of
# pixels. Each of the six largest clusters gets a row of the picture, with a sample of
# its members from the most typical to the more doubtful.


def cluster(images, people, count, is_rendered, before, after):
    X = images.reshape(len(images), -1) if is_rendered else images
    model = LRSCClustering(count, random_state=0).fit(X)
    largest = np.argsort(-np.bincount(model.labels_), kind="stable")[:ROWS]
    order = np.argsort(-model.margins_)
    rows = []
    for label in largest:
        members = order[model.labels_[order] == label]
        rows.append(images[members[:: max(len(members) // COLUMNS, 1)][:COLUMNS]])
    mixed = np.split(images, range(COLUMNS, len(images), COLUMNS))[:ROWS]
    kind = "rendered (synthetic) faces" if is_rendered else "faces"
    show(before, tiled(mixed, np.ones((ROWS, 3))), f"{len(images)} {kind} ...")
    found = f"{model.n_clusters_} {'person' if model.n_clusters_ == 1 else 'people'}"
    tints = 0.45 + 0.55 * np.array(plt.get_cmap("tab10").colors)
    show(after, tiled(rows, tints), f"... sorted by LRSCClustering into {found}")
    if people is None:
        return found
    return f"{found}, {clustering_accuracy(people, model.labels_):.0%} of faces right"


def tiled(rows, tints):
    """Lay out rows of faces on white, each face stretched to full brightness."""
    height, width = FACE_SHAPE
    grid = np.ones((ROWS, height + 3, COLUMNS, width + 1, 3))
    for i, row in enumerate(rows):
        for j, face in enumerate(row):
            grid[i, :height, j, :width] = tints[i] * face[..., None] / (face.max() or 1)
    return grid.reshape(ROWS * (height + 3), -1, 3).clip(0, 1)


# %%
# The search
# ----------
# The estimators go into a ``Pipeline`` and a search as scikit-learn's own do.


def search(ax):
    X, y = load_digits(return_X_y=True)
    pipeline = Pipeline([("nmf", FilterNMF(random_state=0)), ("svc", SVC())])
    ranks, rhos = [2, 4, 8, 16], [0.01, 1, 100]
    grid = {"nmf__n_components": ranks, "nmf__rho": rhos}
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    found = GridSearchCV(pipeline, grid, cv=folds).fit(X[:900], y[:900])

    scores = found.cv_results_["mean_test_score"].reshape(len(ranks), -1).T
    ax.imshow(scores, cmap="Blues", vmin=0.3, vmax=1, aspect="auto")
    for (i, j), score in np.ndenumerate(scores):
        color = "white" if score > 0.7 else "black"
        ax.text(j, i, f"{score:.0%}", ha="center", va="center", color=color, size=13)
    ax.set_xticks(range(len(ranks)), [f"rank {rank}" for rank in ranks])
    ax.set_yticks(range(len(rhos)), [f"rho\n{rho:g}" for rho in rhos])
    ax.set(xlabel="held-out accuracy", frame_on=False)
    ax.tick_params(length=0)
    ax.set_title("GridSearchCV: FilterNMF + SVC on digits")
    return f"{found.best_score_:.0%} of digits right with {found.best_params_}"


# %%
# Reading your files, and running the four steps
# ----------------------------------------------


def read_photo(path):
    """Read a photograph in colour, and shrink it if it is large."""
    photo = np.nan_to_num(read_image(path, color=True), copy=False)
    height, width = photo.shape[:2]
    scale = min(1, (MOST_PIXELS / (height * width)) ** 0.5)
    size = round(scale * width), round(scale * height)
    if min(size) < SHORTEST_SIDE:
        raise ValueError(
            f"{path}, of {width} x {height} pixels, is too small or too narrow. Pass a "
            f"photograph with at least {SHORTEST_SIDE} pixels on each side."
        )
    photo *= 255 / max(photo.max(), 1)  # a file of floats may go beyond white
    pixels = photo.clip(0, 255, out=photo).round(out=photo).astype(np.uint8)
    return np.asarray(Image.fromarray(pixels).resize(size, Image.LANCZOS)) / 255


def read_faces(folder):
    """Return shuffled faces, and who they are if that is known."""
    if folder is None:
        faces = make_lambertian_faces(ROWS, 40, shape=FACE_SHAPE, random_state=0)
    else:
        faces = read_image_folder(folder, shape=FACE_SHAPE)
    if len(faces.images) < 2:
        raise ValueError(f"{folder} holds one image, and clustering needs several.")
    if len(faces.images) > MOST_FACES:
        print(f"Taking {MOST_FACES} of the faces; examples/faces.py takes them all.")
    chosen = np.random.default_rng(0).permutation(len(faces.images))[:MOST_FACES]
    is_known = faces.target is not None and len(set(faces.target)) > 1
    return faces.images[chosen], faces.target[chosen] if is_known else None


def check_paths(paths, output):
    """Return the photograph and the folder, once it is safe to write the output."""
    for path in paths:
        if not path.exists():
            raise ValueError(f"There is no file or folder {path}.")
    photos = [path for path in paths if not path.is_dir()]
    folders = [path for path in paths if path.is_dir()]
    if len(photos) > 1 or len(folders) > 1:
        raise ValueError("Pass at most one photograph and one folder of faces.")
    if output.suffix.lower() != ".png" or output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"--output must be a .png in an existing folder: {output}")
    # A folder of faces may hold links to other folders.
    places = paths + [inner for folder in folders for inner in folder.iterdir()]
    for place in filter(Path.exists, places):
        is_same = output.exists() and output.samefile(place)
        if is_same or output.resolve().is_relative_to(place.resolve()):
            raise ValueError(f"Writing {output} would change {place}. Pass --output.")
    return photos[0] if photos else SAMPLE, folders[0] if folders else None


def main():
    parser = argparse.ArgumentParser(
        description="Segment and inpaint a photograph, cluster faces, and run a search."
    )
    parser.add_argument(
        "paths", nargs="*", type=Path, help="a photograph, a folder of faces, or both"
    )
    parser.add_argument("--segments", type=int, default=3, help="default: 3")
    parser.add_argument("--people", type=int, help="default: estimated")
    parser.add_argument(
        "--output", type=Path, default=Path("tour.png"), help="default: tour.png"
    )
    options = parser.parse_args()
    try:
        path, folder = check_paths(options.paths, options.output)
        photo, faces = read_photo(path), read_faces(folder)
        figure, (top, bottom) = plt.subplots(
            2, 3, figsize=(13.5, 7.1), layout="constrained"
        )
        figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
        print("The first run compiles the solvers, so it is slower than later ones.")
        count = "auto" if options.people is None else options.people
        steps = {
            "Segmenting": lambda: segment(photo, options.segments, top[0]),
            "Inpainting": lambda: inpaint(photo, *top[1:]),
            "Clustering": lambda: cluster(*faces, count, folder is None, *bottom[:2]),
            "Searching": lambda: search(bottom[2]),
        }
        for number, (name, step) in enumerate(steps.items(), 1):
            print(f"[{number}/{len(steps)}] {name}: ", end="", flush=True)
            began = time.perf_counter()
            print(step(), f"({time.perf_counter() - began:.1f} s)")

        credit = "Digits: E. Alpaydin and C. Kaynak, UCI repository."
        if path is SAMPLE:
            credit = f"Photograph: danielbuechele on Flickr, CC BY 2.0. {credit}"
        figure.supxlabel(f"Made with skfilter. {credit}", size="small", color="dimgray")
        figure.savefig(options.output)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
