"""ImageSegmenter against GrabCut with a box, and against k-means without."""

import tracemalloc

import cv2
import numpy as np
from common import arguments, median_seconds, timed
from PIL import Image
from sklearn.cluster import KMeans
from sklearn.datasets import load_sample_image

from skfilter import ImageSegmenter
from skfilter.image import _marked, _picture, _pixel_graph, _pixel_problem, _segmenter


def iou(labels, mask):
    found = labels.reshape(mask.shape) > 0
    return (found & mask).sum() / (found | mask).sum()


def grabcut(image, box):
    marks, models = np.zeros(image.shape[:2], np.uint8), np.zeros((2, 1, 65))
    rectangle = *box[:2], box[2] - box[0], box[3] - box[1]
    cv2.grabCut(image, marks, rectangle, *models, 5, cv2.GC_INIT_WITH_RECT)
    return marks & 1


def first_guess(image, box):
    """Return the labels by path length alone, before any relaxation."""
    marks = _picture.read_marks(image.shape[:2], box, None, 2)
    window = _marked.surroundings(marks)
    colours = standardised(_segmenter._tinted(image[window], _segmenter._TINT))
    graph = _pixel_problem.PixelGraph(colours, 3000, marks[window])
    guess = _marked.first_guesses(colours, graph, 2, True)[0][graph.regions]
    marks[window] = guess.reshape(colours.shape[:2])
    return marks


def standardised(image):
    colours = image - image.mean(axis=(0, 1))
    return colours / np.sqrt(np.square(colours).sum(axis=2).mean())


def measure(image, mask, box, repeats):
    model = ImageSegmenter(random_state=0)
    features = _pixel_graph.pixel_features(standardised(image), model.position_weight)
    free = model.fit_predict(image), KMeans(2, random_state=0).fit_predict(features)
    runs = lambda: model.fit(image, box=box), lambda: grabcut(image, box)
    seconds = median_seconds(runs, repeats)
    boxed = first_guess(image, box), model.rounded_labels_, model.labels_, runs[1]()
    either = [max(iou(labels, mask), iou(1 - labels, mask)) for labels in free]
    return [*(iou(labels, mask) for labels in boxed), *seconds, *either]


def photographs(folder, repeats):
    titles = [
        "start",
        "rounded",
        "box",
        "grabcut",
        "seconds",
        "grabcut_s",
        "no_box",
        "k-means",
    ]
    print(f"{'IoU':10}", *(f"{title:>9}" for title in titles))
    rows = []
    for path in sorted((folder / "images").iterdir()):
        mask = np.asarray(Image.open(folder / f"masks/{path.stem}.png").convert("L"))
        box = np.loadtxt(folder / f"bboxes/{path.stem}.txt", int).tolist()
        rows.append(measure(np.asarray(Image.open(path)), mask > 127, box, repeats))
        print(f"{path.stem:10}", *(f"{figure:9.3f}" for figure in rows[-1]), flush=True)
    print(f"{'mean':10}", *(f"{figure:9.3f}" for figure in np.mean(rows, axis=0)))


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
    options = arguments(__doc__)
    if options.data:
        photographs(options.data / "segmentation", options.repeats)
    growth()
