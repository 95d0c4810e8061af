"""Turns a long table of users, items and ratings into a matrix, and back."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_array, check_consistent_length

from .._numerics import MatrixLike


class RatingTable:
    """Ratings as the sparse matrix that :class:`~skfilter.NMFCompletion` fits.

    It takes a long table with a user, an item and a rating on each line. It keeps the
    ids, so that predictions can be asked for and reported in their terms.

    Parameters
    ----------
    users : array-like of shape (n_ratings,)
        The id of the user who gave each rating. Ids may be of any hashable kind, such
        as a DataFrame's column of numbers or strings.
    items : array-like of shape (n_ratings,)
        The id of the item that each rating is for, also of any hashable kind.
    ratings : array-like of shape (n_ratings,)
        The ratings. Zero is a rating like any other. NaN is no rating, though its user
        and item still get a row and a column.
    repeats : {"error", "mean", "last"}, default="error"
        What to do where a user rated an item more than once: raise an error, average
        the ratings, or keep the last one in the table.

    Attributes
    ----------
    matrix : csr_array of shape (n_users, n_items)
        The ratings, with a row for each user. Unrated entries are not stored.
    users : ndarray of object of shape (n_users,)
        The id of each row, in order of first appearance.
    items : ndarray of object of shape (n_items,)
        The id of each column, in order of first appearance.

    See Also
    --------
    make_ratings : Generate a synthetic matrix of ratings.
    skfilter.NMFCompletion : Predict the unrated entries.

    Examples
    --------
    >>> from skfilter import NMFCompletion
    >>> from skfilter.datasets import RatingTable
    >>> table = RatingTable(["u1", "u1", "u2"], ["tea", "jam", "tea"], [4, 2, 5])
    >>> model = NMFCompletion(random_state=0).fit(table.matrix)
    >>> model.predict_entries(*table.positions(["u2", "new"], ["jam", "tea"])).shape
    (2,)
    >>> table.recommendations(*model.recommend(table.matrix))["item"].tolist()
    ['jam']
    """

    def __init__(
        self,
        users: ArrayLike,
        items: ArrayLike,
        ratings: ArrayLike,
        *,
        repeats: str = "error",
    ) -> None:
        if repeats not in ("error", "mean", "last"):
            raise ValueError(
                f"repeats must be 'error', 'mean' or 'last', got {repeats!r}."
            )
        check_consistent_length(users, items, ratings)
        values = check_array(
            ratings,
            dtype=float,
            ensure_2d=False,
            ensure_all_finite="allow-nan",
            input_name="ratings",
        )
        if values.ndim != 1:
            raise ValueError(f"ratings must be one column, got shape {values.shape}.")
        (self.users, rows), (self.items, columns) = (
            _numbered(users, "users"),
            _numbered(items, "items"),
        )
        shape, is_rated = (len(self.users), len(self.items)), ~np.isnan(values)
        cells, which, counts = np.unique(
            (rows * shape[1] + columns)[is_rated],
            return_inverse=True,
            return_counts=True,
        )
        if repeats == "error" and counts.max(initial=0) > 1:
            i, j = divmod(cells[counts.argmax()], shape[1])
            raise ValueError(
                f"{np.count_nonzero(counts > 1)} pairs are rated more than once, such "
                f"as user {self.users[i]!r} with item {self.items[j]!r}. Pass "
                "repeats='mean' or repeats='last'."
            )
        kept = np.bincount(which, values[is_rated]) / counts
        if repeats == "last":
            kept = values[is_rated][
                np.argsort(which, kind="stable")[counts.cumsum() - 1]
            ]
        index = np.int32 if max(*shape, len(kept)) < 2**31 else np.int64
        places = tuple(place.astype(index) for place in np.divmod(cells, shape[1]))
        self.matrix = sparse.csr_array((kept, places), shape)

    def positions(
        self, users: ArrayLike, items: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of these users and the columns of these items.

        Unknown ids are masked, so `predict_entries` gives them the average answer.

        Parameters
        ----------
        users : array-like
            The ids of the users to look up.
        items : array-like
            The ids of the items to look up.

        Returns
        -------
        rows : masked array of int
            Each user's row in `matrix`.
        columns : masked array of int
            Each item's column in `matrix`.
        """
        return _found(users, self.users), _found(items, self.items)

    def to_long(self, matrix: MatrixLike | None = None) -> dict[str, np.ndarray]:
        """List a matrix's entries as a long table, with the ids of users and items.

        Parameters
        ----------
        matrix : {array-like, sparse matrix} of shape (n_users, n_items), optional
            The values to list, such as a model's predictions. Of a sparse matrix the
            stored entries are listed, and of a dense one those that are not NaN. The
            default is the table's own `matrix`.

        Returns
        -------
        table : dict of ndarray
            The columns "user", "item" and "rating", ready for ``pandas.DataFrame``.
        """
        given: Any = self.matrix if matrix is None else matrix
        if np.shape(given) != self.matrix.shape:
            raise ValueError(
                f"matrix must have shape {self.matrix.shape}, got {np.shape(given)}."
            )
        if sparse.issparse(given):
            return self._long((stored := given.tocoo()).row, stored.col, stored.data)
        given = np.asarray(given, float)
        rows, columns = np.nonzero(~np.isnan(given))
        return self._long(rows, columns, given[rows, columns])

    def recommendations(
        self, columns: ArrayLike, values: ArrayLike
    ) -> dict[str, np.ndarray]:
        """List a model's recommendations, with the ids of users and items.

        Parameters
        ----------
        columns : array-like of int of shape (n_users, n)
            The recommended columns, as :meth:`skfilter.NMFCompletion.recommend` returns
            them for the whole of `matrix`. Entries of -1 are left out.
        values : array-like of shape (n_users, n)
            The predicted ratings that it returns with them.

        Returns
        -------
        table : dict of ndarray
            The columns "user", "item" and "rating", ready for ``pandas.DataFrame``.
        """
        best, ratings = np.asarray(columns), np.asarray(values)
        if best.ndim != 2 or len(best) != len(self.users):
            raise ValueError(
                f"columns needs a row for each of the {len(self.users)} users, got "
                f"shape {best.shape}. For some users only, index `items` with it."
            )
        return self._long(
            (is_found := best >= 0).nonzero()[0], best[is_found], ratings[is_found]
        )

    def _long(
        self, rows: Any, columns: Any, values: np.ndarray
    ) -> dict[str, np.ndarray]:
        return {"user": self.users[rows], "item": self.items[columns], "rating": values}


def _listed(ids: Any) -> list[Any]:
    ids = ids.tolist() if hasattr(ids, "tolist") else ids
    return [ids] if isinstance(ids, str) or not np.iterable(ids) else list(ids)


def _numbered(ids: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct ids, and each entry's place among them."""
    numbers: dict[Any, int] = {}
    places = [numbers.setdefault(key, len(numbers)) for key in _listed(ids)]
    # NaN and pandas' NA are the values that are not plainly equal to themselves.
    if any(key is None or str(key == key) != "True" for key in numbers):
        raise ValueError(f"Some {name} have no id. Drop those ratings.")
    return np.fromiter(numbers, object, len(numbers)), np.array(places, np.int64)


def _found(ids: Any, known: np.ndarray) -> np.ndarray:
    numbers = {key: number for number, key in enumerate(known)}
    places = np.array([numbers.get(key, -1) for key in _listed(ids)], np.intp)
    return np.ma.MaskedArray(places, places < 0)
