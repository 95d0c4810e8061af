"""Biq Mac's cuts and QUBOs: the default search, D-Wave's samplers, and the proofs."""

import dimod
import numpy as np
from common import arguments, biq_mac, gset, timed
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from scipy import sparse

from skfilter import SDPMaxCut, solve_qubo

DENSE_100 = "g05_100", "pm1d_100", "w05_100", "w09_100", "pw05_100", "pw09_100"
PROVED = "g05_60", "g05_80", "t2g", *DENSE_100


def ours(kind, A, seed):
    if kind == "qubo":
        return solve_qubo(A, random_state=seed).energy
    return SDPMaxCut(random_state=seed).fit(A).cut_value_


def peers(kind, A, seconds, seed):
    """Return what annealing and tabu search find, each sampling for `seconds`."""
    model = dimod.BQM(
        A.toarray() if kind == "qubo" else sparse.triu(A).toarray(),
        "BINARY" if kind == "qubo" else "SPIN",
    )
    annealer = SimulatedAnnealingSampler()
    trial = annealer.sample(model, num_reads=2, seed=seed).info["timing"]["sampling_ns"]
    reads = int(np.ceil(2e9 * seconds / trial))
    annealed = annealer.sample(model, num_reads=reads, seed=seed)
    searched = TabuSampler().sample(
        model, timeout=int(np.ceil(1e3 * seconds)), seed=seed
    )
    energies = np.array([annealed.first.energy, searched.first.energy])
    return energies if kind == "qubo" else (A.sum() / 2 - energies) / 2


def search(folder, repeats):
    losses, times = [], []
    for name, kind, A, best in biq_mac(folder):
        for seed in range(repeats):
            value, seconds = timed(lambda: ours(kind, A, seed))  # noqa: B023
            found = np.r_[value, peers(kind, A, seconds, seed)]
            losses.append(100 * (best - found) / best)
            times.append(seconds)
            if losses[-1][0]:
                print(f"{name}, seed {seed}: {losses[-1][0]:.4f}% off")
    table = np.reshape(losses, (-1, repeats, 3))
    print(f"Seconds a problem: median {np.median(times):.2f}, most {max(times):.2f}")
    for half, part in ("developed on", table[::2]), ("held out", table[1::2]):
        for column, who in enumerate(["skfilter", "annealing", "tabu"]):
            own = part[..., column]
            print(
                f"{len(part)} {half:13}{who:10} optimal in {np.mean(own <= 0):6.1%}, "
                f"at worst {own.max():.3f}% off"
            )


def prove(folder, limit):
    cases = [(n, A, best) for n, _, A, best in biq_mac(folder) if n.startswith(PROVED)]
    row, A = next(case for case in gset(folder) if case[0]["instance"] == "G11")
    for name, graph, best in [("G11", A, float(row["best_known"])), *cases]:
        model = SDPMaxCut(exact=True, time_limit=limit, random_state=0)
        seconds = timed(lambda: model.fit(graph))[1]  # noqa: B023
        if model.upper_bound_ < best or (model.is_optimal_ and model.cut_value_ < best):
            raise SystemExit(f"{name}: the proof is false.")
        gap = model.upper_bound_ - model.cut_value_
        print(
            f"{name:12}{seconds:7.1f} s{model.n_subproblems_:6} nodes, gap {gap:g}",
            flush=True,
        )


if __name__ == "__main__":
    limit = {"type": float, "help": "run the proofs instead, with these seconds each"}
    options = arguments(__doc__, prove=limit)
    warm = np.triu(np.random.default_rng(0).integers(-5, 6, (40, 40)), 1)
    SDPMaxCut(exact=True).fit(warm + warm.T)
    if options.prove:
        prove(options.data, options.prove)
    else:
        search(options.data, options.repeats)
