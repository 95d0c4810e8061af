"""Matrices with a known nonnegative low-rank structure."""

from numbers import Integral, Real

import numpy as np
from scipy import sparse
from sklearn.utils import Bunch, check_random_state, check_scalar

from .._numerics import RandomStateLike, require_memory


def make_low_rank(
    n_samples: int = 200,
    n_features: int = 100,
    n_components: int = 5,
    *,
    noise: float = 0.0,
    missing: float = 0.0,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Generate a matrix ``W @ H`` of known rank, with optional noise and gaps.

    The entries of both factors are uniform between 0 and 1.

    Parameters
    ----------
    n_samples : int, default=200
        The number of rows.
    n_features : int, default=100
        The number of columns.
    n_components : int, default=5
        The number of columns of W and of rows of H.
    noise : float, default=0.0
        The standard deviation of Gaussian noise, as a share of that of the clean
        entries. Noise can make an entry negative.
    missing : float in [0, 1], default=0.0
        The chance that an entry is replaced by NaN.
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    planted : Bunch
        A dictionary whose keys are also attributes:

        - ``data``, of shape (n_samples, n_features), with the noise and the gaps.
        - ``clean``, the same matrix with neither.
        - ``W``, the weights, of shape (n_samples, n_components).
        - ``H``, the components, of shape (n_components, n_features).

    See Also
    --------
    make_ratings : Generate a sparse matrix of ratings.
    skfilter.FilterNMF : Factorize a nonnegative matrix.

    Examples
    --------
    >>> from skfilter.datasets import make_low_rank
    >>> make_low_rank(6, 4, 2, random_state=0).data.shape
    (6, 4)
    """
    check_sizes(n_samples=n_samples, n_features=n_features, n_components=n_components)
    check_scalar(noise, "noise", Real, min_val=0)
    check_scalar(missing, "missing", Real, min_val=0, max_val=1)
    require_memory(
        32 * n_samples * n_features + 8 * n_components * (n_samples + n_features),
        "A dense matrix of this size",
        "Use make_ratings, which is sparse.",
    )
    random = check_random_state(random_state)
    W = random.uniform(size=(n_samples, n_components))
    H = random.uniform(size=(n_components, n_features))
    clean = W @ H
    data = clean + random.normal(scale=noise * clean.std(), size=clean.shape)
    data[random.uniform(size=data.shape) < missing] = np.nan
    return Bunch(data=data, clean=clean, W=W, H=H)


def make_ratings(
    n_users: int = 1000,
    n_items: int = 1500,
    n_ratings: int = 75_000,
    *,
    n_components: int = 5,
    noise: float = 0.7,
    random_state: RandomStateLike = None,
) -> sparse.csr_array:
    """Generate whole-number ratings from 1 to 5, with very uneven rows and columns.

    A rating is 3.5, plus the user's and the item's bias, a low-rank match of tastes
    and noise. Activity and popularity are log-normal.

    Parameters
    ----------
    n_users : int, default=1000
        The number of rows.
    n_items : int, default=1500
        The number of columns.
    n_ratings : int, default=75000
        The number of rated entries. It may be at most half of all the entries.
    n_components : int, default=5
        The number of tastes, which is the rank of the match between users and items.
    noise : float, default=0.7
        The standard deviation of the noise, before the ratings are rounded.
    random_state : int or RandomState, optional
        Seeds the random draws. Pass an int for the same data each time.

    Returns
    -------
    ratings : csr_array of shape (n_users, n_items)
        The ratings. Unrated entries are not stored.

    See Also
    --------
    RatingTable : Make such a matrix from your own table of ratings.
    skfilter.NMFCompletion : Predict the unrated entries.

    Examples
    --------
    >>> from skfilter.datasets import make_ratings
    >>> make_ratings(50, 40, 300, random_state=0).nnz
    300
    """
    check_sizes(
        n_users=n_users, n_items=n_items, n_ratings=n_ratings, n_components=n_components
    )
    check_scalar(n_ratings, "n_ratings", Integral, max_val=n_users * n_items // 2)
    check_scalar(noise, "noise", Real, min_val=0)
    require_memory(
        80 * n_ratings + 8 * (n_components + 3) * (n_users + n_items),
        "This many ratings",
        "Ask for fewer.",
    )
    random = check_random_state(random_state)
    users, items = _uneven_pairs(n_users, n_items, n_ratings, random)
    values = random.normal(3.5, noise, n_ratings)
    values += random.normal(0, 0.4, n_users)[users]
    values += random.normal(0, 0.4, n_items)[items]
    for _ in range(n_components):
        taste = random.normal(0, 0.6 / n_components**0.5, n_users)
        values += taste[users] * random.normal(size=n_items)[items]
    ratings = np.clip(values.round(), 1, 5)
    return sparse.csr_array((ratings, (users, items)), shape=(n_users, n_items))


def _uneven_pairs(
    n_users: int, n_items: int, count: int, random: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    activity, popularity = (random.lognormal(size=n) for n in (n_users, n_items))
    cells = np.empty(0, np.int64)
    while len(cells) < count:
        users = random.choice(n_users, count, p=activity / activity.sum())
        items = random.choice(n_items, count, p=popularity / popularity.sum())
        cells = np.sort(np.append(cells, users.astype(np.int64) * n_items + items))
        cells = cells[np.append(True, np.diff(cells) > 0)]
    users, items = np.divmod(np.sort(random.permutation(cells)[:count]), n_items)
    index = np.int32 if max(n_users, n_items) < 2**31 else np.int64
    return users.astype(index), items.astype(index)


def check_sizes(**sizes: int) -> None:
    """Raise an error that names the first size which is not a positive integer."""
    for name, size in sizes.items():
        check_scalar(size, name, Integral, min_val=1)
