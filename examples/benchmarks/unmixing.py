"""HyperspectralUnmixer on real and planted scenes, against proxmin, and at scale."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import arguments, median_seconds, timed
from scipy import sparse
from scipy.io import loadmat

from skfilter import HyperspectralUnmixer
from skfilter.datasets import make_scene
from skfilter.metrics import spectral_angle

SCENES = {"Samson": ("Samson.mat", "V"), "Jasper": ("jasperRidge2_R198.mat", "Y")}


def real_scenes(folder):
    for name, (file, key) in SCENES.items():
        pixels = loadmat(folder / "hyperspectral" / file)[key].T.astype(float)
        truth = loadmat(folder / f"hyperspectral/{name}_GT.mat")
        side = round(len(pixels) ** 0.5)
        cube = np.ascontiguousarray(pixels).reshape(side, side, -1)
        yield name, cube, truth["M"].T, truth["A"].T.reshape(side, side, -1)


def accuracy(name, cube, endmembers, abundances, seeds, **options):
    rows = []
    for seed in range(seeds):
        model = HyperspectralUnmixer(len(endmembers), sum_to_one=True, **options)
        model.set_params(random_state=seed)
        found, seconds = timed(lambda: model.fit_transform(cube))  # noqa: B023
        angle, order = spectral_angle(
            endmembers, model.components_, return_matching=True
        )
        error = np.sqrt(np.mean((found[..., order] - abundances) ** 2))
        start = spectral_angle(endmembers, model.start_components_)
        rows.append([start, angle, error, seconds])
    start, angle, error, seconds = np.median(rows, axis=0)
    print(
        f"{name} {options or ''}: start {start:.3f}, final {angle:.3f} (worst "
        f"{np.max(rows, axis=0)[1]:.3f}), abundance RMSE {error:.3f}, {seconds:.1f} s",
        flush=True,
    )


def objective(cube, W, H, background, weight):
    """Return (25), halved, once the endmembers have been scaled to sum to one."""
    maps = (W * H.sum(axis=1)).reshape(*cube.shape[:2], -1)
    variation = sum(abs(np.diff(maps, axis=axis)).sum() for axis in (0, 1))
    residual = cube.reshape(len(W), -1) - W @ H - background
    return np.vdot(residual, residual) / 2 + weight * variation


def with_proxmin(cube, H, weight, n_iter):
    import proxmin

    (height, width, n_bands), Y = cube.shape, cube.reshape(-1, cube.shape[2]).T.copy()
    A, S = H.T.copy(), np.zeros((len(H), height * width))
    steps = [sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in (height, width)]
    maps = []
    for G in (
        sparse.kron(steps[0], sparse.eye(width)),
        sparse.kron(sparse.eye(height), steps[1]),
    ):
        whole = sparse.kron(sparse.eye(len(H)), G, format="csr")
        maps.append(proxmin.utils.MatrixAdapter(whole, axis=1))
        maps[-1]._spec_norm = 4.0  # spares it a slow estimate

    def flat(X, step):
        return np.vstack([X[:-1], np.full(X.shape[1], X[-1].mean())])

    def soft(X, step):
        return np.sign(X) * np.maximum(abs(X) - step * weight, 0)

    proxmin.nmf.nmf(
        Y,
        A,
        S,
        algorithm=proxmin.bsdmm,
        proxs_g=[[lambda X, step: np.ones_like(X)], [flat, soft, soft]],
        Ls=[[np.ones((1, n_bands))], [None, *maps]],
        max_iter=n_iter,
        update_order=[1, 0],  # the abundances start at zero
        e_rel=0,
    )
    return S[:-1].T, A[:, :-1].T, S[-1].mean() * A[:, -1]


def against_proxmin(name, cube, abundances, repeats):
    """Give both the paper's start, and time ours to proxmin's objective."""
    cube, rank = cube / cube.max(), abundances.shape[2]
    purest = abundances.reshape(-1, rank).argmax(axis=0)
    places = np.transpose(np.unravel_index(purest, cube.shape[:2]))
    model = HyperspectralUnmixer(
        rank, background=True, anchor=0, tol=1e-5, random_state=0
    )

    def ours():
        W = model.fit_transform(cube, reference_pixels=places).reshape(-1, rank)
        return W, model.components_, model.background_

    model.set_params(max_iter=1).fit(cube, reference_pixels=places)
    weight, floor = model.total_variation_, cube.min(axis=(0, 1)) + 1e-12
    start = np.vstack([model.start_components_, floor / floor.sum()])
    for n_iter in (150, 1000):
        peer = partial(with_proxmin, cube, start, weight, n_iter)
        runs = [timed(peer) for _ in range(repeats)]
        wanted = objective(cube, *runs[0][0], weight)
        theirs = np.median([r[1] for r in runs])
        for limit in np.unique(np.geomspace(1, 1000, 20).astype(int)):
            model.set_params(max_iter=int(limit))
            if (reached := objective(cube, *ours(), weight)) <= wanted:
                break
        (seconds,) = median_seconds([ours], repeats)
        print(
            f"{name}: proxmin {wanted:.1f} in {n_iter} steps, {theirs:.1f} s; here "
            f"{reached:.1f} in {limit}, {seconds:.2f} s, {theirs / seconds:.0f}x",
            flush=True,
        )


def large_cube():
    scene = make_scene((1000, 300), 191, 4, purity=0.9, noise=0.05, random_state=0)
    model = HyperspectralUnmixer(4, random_state=0)
    tracemalloc.start()
    seconds = timed(lambda: model.fit_transform(scene.data))[1]
    copies = tracemalloc.get_traced_memory()[1] / scene.data.nbytes
    tracemalloc.stop()
    angle = spectral_angle(scene.endmembers, model.components_)
    print(f"1000 x 300 x 191: {seconds:.1f} s, {copies:.2f} copies, angle {angle:.3f}")


if __name__ == "__main__":
    options = arguments(__doc__)
    HyperspectralUnmixer().fit(make_scene((9, 9), 9).data)
    scenes = list(real_scenes(options.data)) if options.data else []
    for scene in scenes:
        accuracy(*scene, 10)
        accuracy(*scene, 1, anchor=0)
    planted = make_scene(purity=0.8, noise=0.1, random_state=0)
    for strength in (0, 1):
        known = planted.data, planted.endmembers, planted.abundances
        accuracy("planted", *known, 3, total_variation=strength)
    large_cube()
    warnings.filterwarnings("ignore", ".*stopped after")
    for name, cube, _, abundances in scenes:
        against_proxmin(name, cube, abundances, options.repeats)
