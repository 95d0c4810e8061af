"""ImageInpainter against scikit-image's inpaint_biharmonic, in dB on the gaps."""

import copy
from functools import partial

import numpy as np
from common import arguments, timed
from PIL import Image, ImageDraw
from skimage import data
from skimage.restoration import inpaint_biharmonic
from sklearn.datasets import load_sample_image

from skfilter import ImageInpainter
from skfilter.inpainting._mixture import Mixture

TITLES = "first fill", "ours", "no engine", "biharmonic", "seconds", "biharmonic"


def gaps(kind, shape):
    rng, (height, width) = np.random.default_rng(0), shape
    if kind == "half":
        return rng.random(shape) < 0.5
    draw = ImageDraw.Draw(mask := Image.new("L", (width, height)))
    for number in range(25):
        (x, y), end = rng.random((2, 2)) * (width, height)
        if kind == "scratches":
            draw.line([(x, y), tuple(end)], 255, 1 + number % 5)
        elif kind == "text":
            draw.text((x / 2, y), "Not for sale, 2026", 255, font_size=14 + number)
        else:
            draw.ellipse([x, y, x + 8 + number, y + 8 + number], 255)
    return np.asarray(mask) > 0


class WithoutEngine(ImageInpainter):
    """Takes the first prior from patches whose gaps copy the nearest pixel."""

    def _factorized(self, patches, is_hidden, seed):
        return Mixture.single(patches)


def measure(image, kind):
    mask, model = gaps(kind, image.shape[:2]), ImageInpainter(random_state=0)
    known = np.where(mask[..., None], 0, image)
    ours, seconds = timed(partial(model.fit_transform, known, mask=mask))
    peer, theirs = timed(partial(inpaint_biharmonic, known, mask, channel_axis=-1))
    first = copy.copy(model)
    first._mixtures = model._mixtures[:1]
    plain = WithoutEngine(random_state=0).fit_transform(known, mask=mask)
    fills = first.transform(known, mask), ours, plain, peer
    errors = [np.mean((found - image)[mask] ** 2) for found in fills]
    return [*(-10 * np.log10(errors)), seconds, theirs]


def show(name, figures):
    print(f"{name:34}", *(f"{x:10.2f}" for x in figures), flush=True)


if __name__ == "__main__":
    options = arguments(__doc__)
    ImageInpainter().fit_transform(np.where(np.eye(30), np.nan, 1))  # compiles
    print(f"{'':34}", *(f"{title:>10}" for title in TITLES))
    for name in "china.jpg", "flower.jpg":
        grey = load_sample_image(name).mean(axis=2, keepdims=True) / 255
        for kind in "half", "scratches":
            show(f"{name}, grey, {kind}", measure(grey, kind))
    others = [data.chelsea(), data.coffee()]
    if options.data:
        paths = sorted(options.data.glob("objects/images/berkeley_*"))[::7]
        others += [np.asarray(Image.open(path).convert("RGB")) for path in paths]
    for kind in "half", "scratches", "text", "holes":
        rows = np.array([measure(image / 255, kind) for image in others])
        wins = np.sum(rows[:, 1] > rows[:, 3])
        show(f"{len(rows)} in colour, {kind}: {wins} wins", rows.mean(axis=0))
