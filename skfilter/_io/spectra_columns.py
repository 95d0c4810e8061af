"""Tables whose columns are not simply one axis and its spectra."""

import re

import numpy as np

from .spectra_formats import Found
from .spectra_layout import AXIS_TITLE, body_of, is_ordered, titles_of
from .table import Table

_ERROR_TITLE = re.compile(
    r"(?<![a-z])(e|err|errors?|esd|sd|std|stdev|stderr|sigma|uncertainty|dy)(?![a-z])",
    re.IGNORECASE,
)
_MOST_COLUMNS = 8  # a few coordinates, the axis and a value or two


def pivoted(table: Table) -> Found | None:
    """Return the spectra of a table with one value a line, and their coordinates."""
    values, titles = table.values, titles_of(table)
    values = values[:, : np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1]
    n, width = values.shape
    if not 2 < width <= _MOST_COLUMNS:
        return None
    titled = [j for j in range(width - 1) if AXIS_TITLE.search(titles[j])]
    # A map's coordinate may be titled x too, but the axis comes after it.
    column = titled[-1] if titled else width - 2
    axis, first, places = np.unique(values[:, column], True, True)
    if not 1 + (not titled) < len(axis) <= n / 2 or np.isnan(axis).any():
        return None
    keys = [
        tuple(row.text.get(j) or f"{values[i, j]:.10g}" for j in range(column))
        for i, row in enumerate(table.rows)
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    owners, order = np.array([numbers[key] for key in keys]), np.argsort(first)
    if not column or len(numbers) * len(axis) > 1.25 * n or not is_ordered(axis[order]):
        return None
    if len(np.unique(owners * len(axis) + places)) < n or column < width - 2:
        raise ValueError(
            "it lists one value a line, but not one for each place and point. Pivot "
            "it into a table with one spectrum a column"
        )
    if spoilt := next((row for row in table.rows if width - 1 in row.text), None):
        raise ValueError(f"the value on line {spoilt.number} is not a number")
    data = np.full((len(numbers), len(axis)), np.nan)
    data[owners, places] = values[:, -1]
    where = values[np.unique(owners, return_index=True)[1], :column]
    where = where[:, ~np.isnan(where).all(axis=0)]
    names = [", ".join(key) for key in numbers]
    return Found(
        axis[order], data[:, order], names, None, where if where.size else None
    )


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
    is_titled = all(map(_ERROR_TITLE.search, errors)) and not any(
        map(_ERROR_TITLE.search, own)
    )
    # A lone E may as well be the fifth of a lettered series.
    is_titled = is_titled and all(
        e.lower() != "e" or y.lower() == "y" for y, e in zip(own, errors, strict=False)
    )
    if len(own) != len(errors) or not (is_titled or (is_xye and len(own) == 1)):
        return found
    return Found(found.axis, found.data[::2].copy(), own, found.data[1::2].copy())
