"""ImageSegmenter against GrabCut with a box or strokes, on the photographs in objects/.

With --task clicks it measures instead what one correcting click does to each answer.
"""

from collections import defaultdict
from unittest import mock

import cv2
import numpy as np
from common import arguments, timed
from PIL import Image
from scipy import ndimage

from skfilter import ImageSegmenter
from skfilter.image import _marked, _marks, _vote

SETS = "grabcut", "berkeley", "coco"
HALVES = {"tuning": np.s_[0::2], "held_out": np.s_[1::2], "all": np.s_[:]}
STROKES = {"sparse strokes": "scribbles1", "detailed strokes": "scribbles2"}
STAGES = "start", "one run", "vote", "rounded", "final", "GrabCut", "seconds", "GrabCut"
EFFECTS = "before", "after", "helps", "nothing", "harms", "mended", "time"
CLICK_RADIUS = 2  # pixels, so 13 in all
NOTICEABLE = 0.005  # a smaller change in intersection over union counts as none


def iou(labels, mask):
    """Return the intersection over union, on the pixels that the mask scores."""
    scored = mask != 128
    found, truth = labels.reshape(mask.shape)[scored] > 0, mask[scored] == 255
    return (found & truth).sum() / (found | truth).sum()


def grabcut(image, marks):
    """Return OpenCV's labels after five rounds. For a box this is its own start."""
    is_box = not (marks == 1).any()
    unknown = cv2.GC_PR_FGD if is_box else cv2.GC_PR_BGD
    labels = np.where(marks == _marks.UNKNOWN, unknown, marks).astype(np.uint8)
    if not (marks == 0).any():  # it needs some background, so give it the image's rim
        labels[[0, -1]] = labels[:, [0, -1]] = cv2.GC_BGD
    cv2.setRNGSeed(0)
    cv2.grabCut(image, labels, None, *np.zeros((2, 1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return labels & 1


def stages(image, mask, box, seeds):
    """Yield one row. The start and one run are means over the runs that vote."""
    model = ImageSegmenter(random_state=0)
    seconds = timed(lambda: model.fit(image, box=box, seeds=seeds))[1]
    marks = _marks.read_marks(mask.shape, box, seeds, 2)
    peer, peer_seconds = timed(lambda: grabcut(image, marks))

    starts, ends, votes = [], [], []

    def alternate(scene, fixed, start, *rest, original=_vote.alternate):
        end = original(scene, fixed, start, *rest)
        ends.append(end[scene.regions])
        if (start != _marks.UNKNOWN).all():  # the others leave regions open
            starts.append(start[scene.regions])
        return end

    def vote(scene, *rest):
        shares = _vote.vote(scene, *rest)
        votes.append(shares.argmax(axis=1)[scene.regions])
        return shares

    def score(labels):
        every = np.zeros_like(marks)
        every[_marked.surroundings(marks)] = labels
        return iou(every, mask)

    with (
        mock.patch.object(_vote, "alternate", alternate),
        mock.patch.object(_marked, "vote", vote),
    ):
        model.fit(image, box=box, seeds=seeds)
    early = (np.mean([*map(score, stage)]) for stage in (starts, ends, votes))
    late = (
        iou(labels, mask) for labels in (model.rounded_labels_, model.labels_, peer)
    )
    yield [*early, *late, seconds, peer_seconds]


def click(labels, mask, seeds):
    """Return the seeds with a dot added deep in the thickest error, and that patch.

    If no error is thick enough to hold the dot, return None.
    """
    errors = (labels == 1) & (mask == 0), (labels == 0) & (mask == 255)
    depths = [ndimage.distance_transform_edt(np.pad(e, 1))[1:-1, 1:-1] for e in errors]
    label, row, column = np.unravel_index(np.argmax(depths), (2, *mask.shape))
    if depths[label][row, column] <= CLICK_RADIUS:
        return None
    y, x = np.indices(mask.shape)
    is_dot = np.hypot(y - row, x - column) <= CLICK_RADIUS
    patches = ndimage.label(errors[label])[0]
    seeds = np.where(is_dot, label, _marks.UNKNOWN if seeds is None else seeds)
    return seeds, patches == patches[row, column]


def clicks(image, mask, box, seeds):
    """Yield a row if there is an error to click on.

    Mended is a share of the error's patch, and time a share of the first fit's.
    """
    model = ImageSegmenter(warm_start=True, random_state=0)
    labels, cold = timed(lambda: model.fit_predict(image, box=box, seeds=seeds))
    if clicked := click(labels, mask, seeds):
        seeds, patch = clicked
        again, warm = timed(lambda: model.fit_predict(image, box=box, seeds=seeds))
        before, after = iou(labels, mask), iou(again, mask)
        gain, mended = after - before, (again != labels)[patch].mean()
        effect = gain > NOTICEABLE, abs(gain) <= NOTICEABLE, gain < -NOTICEABLE
        yield [before, after, *effect, mended, warm / cold]


def loose_box(mask, margin):
    """Return the object's bounds, with a share of its size added on each side."""
    corners = np.argwhere(mask == 255)[:, ::-1]
    least, most = corners.min(axis=0), corners.max(axis=0) + 1
    return np.r_[least - margin * (most - least), most + margin * (most - least)]


def marked(folder, path, margin):
    """Yield each kind of mark that the photograph has, with a task's arguments."""
    image = np.asarray(Image.open(path).convert("RGB"))
    mask = np.asarray(Image.open(folder / f"masks/{path.stem}.png").convert("L"))
    if margin is not None:
        yield "box", (image, mask, loose_box(mask, margin), None)
        return
    yield "box", (image, mask, np.loadtxt(folder / f"bboxes/{path.stem}.txt"), None)
    for kind, name in STROKES.items():
        if (file := folder / name / f"{path.stem}.png").exists():
            strokes = np.asarray(Image.open(file).convert("L"))
            seeds = np.select([strokes == 255, strokes == 128], [1, 0], -1)
            yield kind, (image, mask, None, seeds)


def show(kind, name, figures):
    print(f"{kind:17}{name:36}", *(f"{x:8.3f}" for x in figures), flush=True)


def photographs(folder, task, titles, options):
    print(f"{'Intersection over union':53}", *(f"{title:>8}" for title in titles))
    rows = defaultdict(lambda: defaultdict(list))
    for name in SETS:
        paths = sorted(folder.glob(f"images/{name}_*"))
        for path in paths[HALVES[options.half]][: options.limit]:
            for kind, case in marked(folder, path, options.margin):
                for figures in task(*case):
                    show(kind, path.stem, figures)
                    for group in name, "all":
                        rows[kind][group].append(figures)
    if not rows:
        raise SystemExit(f"There are no photographs to score in {folder / 'images'}.")
    for kind, groups in rows.items():
        print()
        for group in (*SETS, "all"):
            if found := groups[group]:
                show(kind, f"{group}, mean of {len(found)}", np.mean(found, axis=0))


TASKS = {"stages": (stages, STAGES), "clicks": (clicks, EFFECTS)}

if __name__ == "__main__":
    options = arguments(
        __doc__,
        task={"choices": TASKS, "default": "stages"},
        half={
            "choices": HALVES,
            "default": "all",
            "help": "tuning is the even positions in each set, and held_out the odd",
        },
        limit={"type": int, "help": "the most photographs to take from each set"},
        margin={
            "type": float,
            "help": "use only boxes, with this share of the object added on each side",
        },
    )
    if options.data is None:
        raise SystemExit("This benchmark needs --data.")
    photographs(options.data / "objects", *TASKS[options.task], options)
