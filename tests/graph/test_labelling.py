import numpy as np
from scipy import sparse

from skfilter.graph import Labelling


def test_solving_leaves_links_with_unsorted_indices_as_they_were():
    links = sparse.csr_array(([2.0, 1, 3, 1, 3, 2], [2, 1, 2, 0, 1, 0], [0, 2, 4, 6]))
    Labelling.of(links, 0.5, np.zeros((3, 2))).descend(np.array([0, 1, 1]))
    assert links.toarray().tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
