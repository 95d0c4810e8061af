"""ImageSegmenter against GrabCut with a box or strokes, and k-means with no marks.

With --data it scores the photographs in objects/. Without, it measures the time and
memory that larger images take.
"""

import tracemalloc
from collections import defaultdict
from unittest import mock

import cv2
import numpy as np
from common import arguments, timed
from PIL import Image
from sklearn.cluster import KMeans
from sklearn.datasets import load_sample_image

from skfilter import ImageSegmenter
from skfilter.image import _marked, _picture, _unmarked

SETS = "grabcut", "berkeley", "coco"
HALVES = {"tuning": np.s_[0::2], "held_out": np.s_[1::2], "all": np.s_[:]}
STROKES = {"sparse strokes": "scribbles1", "detailed strokes": "scribbles2"}
# ImageSegmenter's rules were developed on these, so they count toward no other mean.
DEVELOPED_ON = (
    "banana1",
    "book",
    "cross",
    "fullmoon",
    "grave",
    "llama",
    "sheep",
    "teddy",
)
COLUMNS = "start", "rounded", "final", "peer", "seconds", "peer's"


def iou(labels, mask):
    """Return the intersection over union, on the pixels that the mask scores."""
    scored = mask != 128
    found, truth = labels.reshape(mask.shape)[scored] > 0, mask[scored] == 255
    return (found & truth).sum() / (found | truth).sum()


def grabcut(image, marks):
    """Return OpenCV's labels after five rounds. For a box this is its own start."""
    is_box = not (marks == 1).any()
    unknown = cv2.GC_PR_FGD if is_box else cv2.GC_PR_BGD
    labels = np.where(marks == _picture.UNKNOWN, unknown, marks).astype(np.uint8)
    if not (marks == 0).any():  # it needs some background, so give it the image's rim
        labels[[0, -1]] = labels[:, [0, -1]] = cv2.GC_BGD
    cv2.setRNGSeed(0)
    cv2.grabCut(image, labels, None, *np.zeros((2, 1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return labels & 1


def marked(image, mask, box=None, seeds=None):
    """Return the columns. The start is the first guess, by path lengths alone."""
    model = ImageSegmenter(random_state=0)
    with mock.patch.object(
        _marked, "first_guesses", wraps=_marked.first_guesses
    ) as spy:
        seconds = timed(lambda: model.fit(image, box=box, seeds=seeds))[1]
    marks = _picture.read_marks(mask.shape, box, seeds, 2)
    peer, peer_seconds = timed(lambda: grabcut(image, marks))
    colours, graph, *rest = spy.call_args.args
    guess = _marked.first_guesses(colours, graph, *rest)[0][graph.regions]
    start = np.zeros_like(marks)
    start[_marked.surroundings(marks)] = guess.reshape(colours.shape[:2])
    stages = start, model.rounded_labels_, model.labels_, peer
    return [*(iou(labels, mask) for labels in stages), seconds, peer_seconds]


def unmarked(image, mask):
    """Return the columns, for the better of the two labels. The start is random."""
    model, peer = ImageSegmenter(random_state=0), KMeans(2, random_state=0)
    colours = image - image.mean(axis=(0, 1))
    colours /= np.sqrt(np.square(colours).sum(axis=2).mean())
    features = _unmarked.pixel_features(colours, model.position_weight)
    seconds = timed(lambda: model.fit(image))[1], timed(lambda: peer.fit(features))[1]
    stages = model.rounded_labels_, model.labels_, peer.labels_
    return [np.nan, *(max(iou(x, mask), iou(1 - x, mask)) for x in stages), *seconds]


def measure(folder, path):
    """Yield each kind of mark that the photograph has, with its columns."""
    image = np.asarray(Image.open(path).convert("RGB"))
    mask = np.asarray(Image.open(folder / f"masks/{path.stem}.png").convert("L"))
    box = np.loadtxt(folder / f"bboxes/{path.stem}.txt", int).tolist()
    yield "box", marked(image, mask, box=box)
    for kind, name in STROKES.items():
        if (file := folder / name / f"{path.stem}.png").exists():
            strokes = np.asarray(Image.open(file).convert("L"))
            seeds = np.select([strokes == 255, strokes == 128], [1, 0], -1)
            yield kind, marked(image, mask, seeds=seeds)
    yield "no marks", unmarked(image, mask)


def show(kind, name, figures):
    print(f"{kind:17}{name:36}", *(f"{x:8.3f}" for x in figures), flush=True)


def photographs(folder, half, limit):
    print(f"{'Intersection over union':53}", *(f"{title:>8}" for title in COLUMNS))
    rows = defaultdict(lambda: defaultdict(list))
    for name in SETS:
        for path in sorted(folder.glob(f"images/{name}_*"))[HALVES[half]][:limit]:
            is_seen = path.stem.removeprefix("grabcut_") in DEVELOPED_ON
            groups = ["developed on"] if is_seen else [name, "all"]
            for kind, figures in measure(folder, path):
                show(kind, path.stem, figures)
                for group in groups:
                    rows[kind][group].append(figures)
    if not rows:
        raise SystemExit(f"There are no photographs to score in {folder / 'images'}.")
    for kind, groups in rows.items():
        print()
        for group in (*SETS, "all", "developed on"):
            if found := groups[group]:
                show(kind, f"{group}, mean of {len(found)}", np.mean(found, axis=0))


def growth():
    flower = Image.fromarray(load_sample_image("flower.jpg"))
    for side in (500, 1000, 2000):
        image = np.asarray(flower.resize((side, side)))
        for box in (None, np.array([0.24, 0.17, 0.72, 0.9]) * side):

            def fit(image=image, box=box):
                return ImageSegmenter(random_state=0).fit(image, box=box)

            tracemalloc.start()
            fit()
            peak = tracemalloc.get_traced_memory()[1] / side**2
            tracemalloc.stop()
            print(
                f"{side**2 / 1e6} megapixels, {'no' if box is None else 'a'} box: "
                f"{timed(fit)[1]:.1f} s, {peak:.0f} bytes a pixel"
            )


if __name__ == "__main__":
    options = arguments(
        __doc__,
        half={
            "choices": HALVES,
            "default": "all",
            "help": "tuning is the even positions in each set, and held_out the odd",
        },
        limit={"type": int, "help": "the most photographs to take from each set"},
    )
    if options.data:
        photographs(options.data / "objects", options.half, options.limit)
    else:
        growth()
