"""Names for the kinds of argument that public functions take."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix
RandomStateLike: TypeAlias = int | np.random.RandomState | None
# The engines also take NumPy's newer generators, which scikit-learn does not.
GeneratorLike: TypeAlias = RandomStateLike | np.random.Generator
