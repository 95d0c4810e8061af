"""SDPCommunityDetection on planted and real graphs, against SpectralClustering."""

import numpy as np
from common import arguments, timed
from sklearn.cluster import SpectralClustering
from sklearn.metrics import normalized_mutual_info_score

from skfilter import SDPCommunityDetection
from skfilter.datasets import make_block_model, read_graph
from skfilter.metrics import clustering_accuracy


def mislabelled(y, labels):
    return round(len(y) * (1 - clustering_accuracy(y, labels)))


def planted(n=2000, b=2.0, trials=20):
    """Exact recovery is possible, as n grows, once sqrt(a) - sqrt(b) > sqrt(2)."""
    for excess in (0.9, 1.0, 1.1, 1.2):
        p, q = np.array([(b**0.5 + excess * 2**0.5) ** 2, b]) * np.log(n) / n
        exact = np.zeros(4, int)
        for seed in range(trials):
            A, y = make_block_model([n // 2] * 2, p, q, random_state=seed)
            default = SDPCommunityDetection(random_state=0).fit(A)
            block = SDPCommunityDetection(model="block", p=p, q=q, random_state=0)
            found = default.rounded_labels_, default.labels_, block.fit_predict(A)
            exact[:3] += [mislabelled(y, labels) == 0 for labels in found]
            exact[3] += ((2 * y - 1) * (A @ (2 * y - 1)) > 0).all()
        print(
            f"{excess} x threshold, exact of {trials}: rounded {exact[0]}, default "
            f"{exact[1]}, block {exact[2]}; no node outvoted {exact[3]}"
        )


def real(folder, name, k):
    A = read_graph(folder / f"communities/{name}_edges.txt")
    y = np.loadtxt(folder / f"communities/{name}_labels.txt")
    model, seconds = timed(lambda: SDPCommunityDetection(k, random_state=0).fit(A))
    peer = SpectralClustering(k, affinity="precomputed", random_state=0)
    for method, labels in {
        "rounded": model.rounded_labels_,
        f"default ({seconds:.2f} s)": model.labels_,
        "SpectralClustering": peer.fit_predict(A.toarray()),
    }.items():
        print(
            f"{name}, {method}: {mislabelled(y, labels)} of {len(y)} mislabelled, NMI "
            f"{normalized_mutual_info_score(y, labels):.3f}"
        )


if __name__ == "__main__":
    options = arguments(__doc__)
    planted()
    if options.data:
        real(options.data, "polblogs", 2)
        real(options.data, "football", 12)
