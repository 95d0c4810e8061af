"""SDPMaxCut at its defaults, against the best known cuts and D-Wave's annealer."""

import numpy as np
from common import arguments, gset, timed
from dwave.samplers import SimulatedAnnealingSampler
from scipy import sparse

from skfilter import SDPMaxCut
from skfilter._numerics import Deadline, Hollow, SparsePlusLowRank
from skfilter.graph._search import search

DEVELOPED_ON = {
    f"G{k}" for k in (1, 7, 11, 15, 19, 23, 27, 33, 34, 35, 39, 41, 43, 51, 81)
}


def dwave(A, seconds, seed):
    """Return the cut and time of one anneal, sized to sweep for at least `seconds`."""
    upper = sparse.triu(A).todok()
    couplings = {(int(i), int(j)): w for (i, j), w in upper.items()}

    def sample(n_sweeps):
        sampler = SimulatedAnnealingSampler()
        found = sampler.sample_ising({}, couplings, num_sweeps=n_sweeps, seed=seed)
        return found.first.energy, found.info["timing"]["sampling_ns"] / 1e9

    energy, taken = sample(int(3000 * seconds / sample(3000)[1]))
    return (upper.sum() - energy) / 2, taken


def from_random_start(A, seed):
    """Return the cut that the default polish reaches with no relaxation."""
    cost, rng = Hollow(SparsePlusLowRank(A)), np.random.default_rng(seed)
    signs = rng.choice([-1.0, 1.0], A.shape[0])
    x = search(cost, signs, None, 2, rng, Deadline())
    return (A.sum() - x @ (A @ x)) / 4


def measure(A, best, seed):
    model, seconds = timed(lambda: SDPMaxCut(random_state=seed).fit(A))
    peer, peer_seconds = dwave(A, seconds, seed)
    local = SDPMaxCut(polish="local", random_state=seed).fit(A).cut_value_
    cuts = [model.rounded_cut_value_, local, model.cut_value_, peer]
    cuts += [from_random_start(A, seed), model.upper_bound_]
    gap = model.upper_bound_ / model.relaxed_cut_value_ - 1
    return [*(100 * cut / best for cut in cuts), 100 * gap, seconds, peer_seconds]


def main():
    options = arguments(__doc__)
    SDPMaxCut().fit(next(gset(options.data))[1])
    titles = [
        "rounded",
        "local",
        "default",
        "dwave",
        "no_sdp",
        "bound",
        "gap%",
        "seconds",
        "dwave_s",
    ]
    print(f"{'% of best known':16}", *(f"{title:>8}" for title in titles))
    table, held_out = [], []
    for row, A in gset(options.data):
        best = float(row["best_known"])
        runs = [measure(A, best, seed) for seed in range(options.repeats)]
        show(row["instance"], figures := np.median(runs, axis=0))
        table += [figures] * bool(row["paper_V"])
        held_out += [figures] * (row["instance"] not in DEVELOPED_ON | {"torusg3-15"})
    show(f"{len(held_out)} held out", np.mean(held_out, axis=0))
    for name, summary in (("mean", np.mean), ("least", np.min), ("most", np.max)):
        show(f"{name} of {len(table)}", summary(table, axis=0))


def show(name, figures):
    print(f"{name:16}", *(f"{figure:8.3f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
