"""Tables whose columns are not simply one axis and its spectra."""

import re

import numpy as np

from .spectra_formats import Found
from .spectra_layout import AXIS_TITLE, body_of, is_ordered, titles_of
from .table import Table

_ERROR_TITLE = re.compile(
    r"(?<![a-z])(err|errors?|esd|sd|stdev|stderr|sigma|uncertainty)(?![a-z])",
    re.IGNORECASE,
)
_MOST_COLUMNS = 8  # a few coordinates, the axis and a value or two


def _is_error(title: str, of: str) -> bool:
    """Return whether a title names the error of another; E and std may name samples."""
    title, of = title.lower(), of.lower()
    pairs = [("e", "y"), ("std", "mean"), ("std", "avg"), (f"d{of}", of)]
    is_named = _ERROR_TITLE.search(title) and not _ERROR_TITLE.search(of)
    return bool(is_named) or (bool(of) and (title, of) in pairs)


def pivoted(table: Table) -> Found | None:
    """Return the spectra of a table with one value a line, and their coordinates."""
    values, titles = table.values, titles_of(table)
    n, width = len(values), np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1
    if not 2 < width <= _MOST_COLUMNS:
        return None
    has_errors = width > 3 and _is_error(titles[width - 1], titles[width - 2])
    last = width - 1 - has_errors
    # A map's coordinate may be titled x too, so a fuller title comes first.
    titled = [j for j in range(last) if AXIS_TITLE.search(titles[j])]
    column = max(
        titled or [last - 1], key=lambda j: (len(titles[j].strip("# ")) > 1, j)
    )
    others = [j for j in range(last) if j != column]
    axis, first, places = np.unique(values[:, column], True, True)
    keys = [
        tuple(row.text.get(j) or f"{values[i, j]:.10g}" for j in others)
        for i, row in enumerate(table.rows)
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    owners, order = np.array([numbers[key] for key in keys]), np.argsort(first)
    is_series = len(axis) <= n / 2 or (
        len(numbers) == 1 and titled and column == last - 1
    )
    is_grid = len(axis) > 1 + (not titled) and len(numbers) * len(axis) <= 1.25 * n
    if not (others and is_series and is_grid and is_ordered(axis[order])):
        return None
    if len(np.unique(owners * len(axis) + places)) < n:
        raise ValueError(
            "it lists one value a line, but several for one place and point. Pivot "
            "it into a table with one spectrum a column"
        )
    if spoilt := next((row for row in table.rows if last in row.text), None):
        raise ValueError(f"the value on line {spoilt.number} is not a number")
    layers = np.full((width - last, len(numbers), len(axis)), np.nan)
    layers[:, owners, places] = values[:, last:width].T
    data, *errors = layers[..., order]
    where = values[np.unique(owners, return_index=True)[1]][:, others]
    where = where[:, ~np.isnan(where).all(axis=0)]
    names, uncertainty = (
        [", ".join(key) for key in numbers],
        errors[0] if errors else None,
    )
    return Found(axis[order], data, names, uncertainty, where if where.size else None)


def among_axes(table: Table) -> list[int] | None:
    """Return the columns to read, where one axis is given in several units.

    A Raman shift is preferred. Dark and reference counts are left out if the counts
    less the dark are there.
    """
    titles, values = titles_of(table), table.values[body_of(table)]
    count = 0
    for title, column in zip(titles, values.T, strict=True):
        is_named = AXIS_TITLE.search(title) or re.match(
            r"\W*(pixel|channel)", title, re.I
        )
        if not (is_named and is_ordered(column[~np.isnan(column)])):
            break
        count += 1
    axes = [j for j in range(count) if AXIS_TITLE.search(titles[j])]
    rest = [j for j in range(count, len(titles)) if not np.isnan(values[:, j]).all()]
    if len(axes) < 2 or not rest:
        return None
    axis = next((j for j in axes if "shift" in titles[j].lower()), axes[0])
    return [axis, *([j for j in rest if "subtracted" in titles[j].lower()] or rest)]


def with_uncertainty(found: Found, is_xye: bool) -> Found:
    """Set apart every second column, if its title or the suffix calls it an error."""
    own, errors = found.names[::2], found.names[1::2]
    # After one spectrum and its error may come the axis's error, or a count.
    if errors and all(
        re.fullmatch(r"d\w|n|count", name, re.I) for name in found.names[2:]
    ):
        own, errors = own[:1], errors[:1]
    is_titled = all(map(_is_error, errors, own))
    if len(own) != len(errors) or not (is_titled or (is_xye and len(own) == 1)):
        return found
    data = found.data[: 2 * len(own)]
    return Found(found.axis, data[::2].copy(), own, data[1::2].copy())
