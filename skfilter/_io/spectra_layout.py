"""Finds a table's axis and titles, and whether its spectra are columns or rows."""

import itertools
import re

import numpy as np

from .table import Table

AXIS_TITLE = re.compile(
    r"wave\W?_?(num|len|l\b)|wellen|shift|energy|freq|lambda|theta|m/z|cm\W{0,3}[1¹]"
    r"|1/cm|^\W*(x|wn|wave|nm|ev|ppm)\W*$|[(\[/](nm|ev|ppm)\b",
    re.IGNORECASE,
)
_POINT_TITLE = re.compile(r"X(\d[\d.]*)|(\d[\d.,]*) ?(?i:nm|ev|ppm|cm\W{0,3}[1¹]|1/cm)")
_SAMPLE_TITLE = re.compile(r"\W*(sample|name|id|spectrum|scan|label)", re.IGNORECASE)
# When both the first row and the first column could be the axis, the longer is, if the
# other is this many times shorter, and too short to be a usual axis itself.
_CLEARLY_LONGER, _USUAL_AXIS = 4, 200
_FAR_OFF = 10  # steps of the axis: more than uneven sampling would explain


def without_units(table: Table) -> list[str] | None:
    """Return the lines with titles such as "400 nm", or R's "X400", made numbers."""
    for number in range(table.rows[0].number - 1, 0, -1):
        if table.lines[number - 1].strip():
            first, *rest = table.fields(number) or [""]
            found = [_POINT_TITLE.fullmatch(title) for title in (first, *rest)]
            if len(rest) < 3 or not all(found[1:]):
                return None
            bare = [f'"{m[1] or m[2]}"' if m else f'"{first}"' for m in found]
            return (
                [""] * (number - 1)
                + [table.separator.join(bare)]
                + table.lines[number:]
            )
    return None


def with_corner(table: Table) -> Table:
    """Take a first value for a title if it is 0 or a count, and far off the axis."""
    down, across = table.values[:, 0], table.values[0]
    axis = max(down, across, key=len)
    is_filler = axis[0] in (0, len(axis) - 1)
    if len(axis) < 6 or not is_filler or not is_ordered(axis[1:]):
        return table
    steps = abs(np.diff(axis[:6]))
    if steps[0] <= _FAR_OFF * steps[1:].max():
        return table
    (first, *rest), values = table.rows, table.values.copy()
    values[0, 0], text = np.nan, {0: table.fields(first.number)[0]} | first.text
    rows = [first._replace(values=values[0], text=text), *rest]
    return table._replace(rows=rows, values=values)


def is_ordered(values: np.ndarray) -> bool:
    """Return whether values could be an axis, whose windows may overlap a little."""
    steps = np.diff(values)
    if not steps.size or np.isnan(steps).any():
        return False
    # Noise rises half the time, and a peak travels twice its range; an axis neither.
    onward = np.mean(steps * np.sign(values[-1] - values[0]) > 0)
    return bool(onward >= 0.9 and abs(steps).sum() <= 1.5 * np.ptp(values))


def is_count(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def body_of(table: Table) -> slice:
    """Return the rows from the first to the last that begin with a number."""
    numbered = np.flatnonzero(~np.isnan(table.values[:, 0]))
    if len(numbered) > 3 and numbered[0] == 0 and is_count(table.values[0]):
        first, second = np.diff(table.values[:3, 0])
        if not 0 < first * second < 3 * second**2:  # pandas' default titles
            numbered = numbered[1:]
    return slice(numbered[0], numbered[-1] + 1) if len(numbered) else slice(0, 0)


def titles_of(table: Table) -> list[str]:
    """Return the columns' titles; a row of units, which repeat, gives way to names."""
    width, found = table.values.shape[1], []
    heads = (table.fields(row.number) for row in table.rows[: body_of(table).start])
    for fields in itertools.chain(heads, itertools.islice(table.lines_above(), 2)):
        while len(fields) > width and not fields[-1]:
            fields = fields[:-1]
        if len(fields) > width == sum(map(bool, fields)):  # aligned by extra tabs
            fields = list(filter(None, fields))
        if len(fields) == width + 1 and fields[0].endswith(":"):
            fields = fields[1:]
        elif len(fields) > width and _ends_in_separator(table):
            fields = fields[:width]  # the last columns have titles, but no values
        elif len(fields) == width - 1 > 1:
            fields = ["", *fields]
        if len(fields) == width and any(fields[1:]):
            if not fields[0].endswith(("=", ":")):
                found.append(fields)
        elif not found:
            break
    distinct = (titles for titles in found if len(set(titles)) == width)
    return next(distinct, found[0] if found else [""] * width)


def _ends_in_separator(table: Table) -> bool:
    return table.separator != " " and not table.fields(table.rows[-1].number)[-1]


def axis_column(values: np.ndarray, titles: list[str]) -> int | None:
    """Return the ordered column that is titled like an axis, or else the first."""
    last = values.shape[1] - 1
    ordered = [j for j in sorted({0, 1, last}) if is_ordered(values[:, j])]
    for j in ordered:
        if AXIS_TITLE.search(titles[j]):
            return j
    if ordered[:2] == [0, 1] and last > 1 and is_count(values[:, 0]):
        steps = np.diff(values[:, 1])
        is_index = titles[0].lower() in ("", "index", "row", "pixel") and titles[1]
        return int(bool(is_index or np.ptp(steps) < 0.5 * abs(steps.mean())))
    return ordered[0] if ordered and (ordered[0] == 0 or last == 1) else None


def orientation_of(table: Table) -> str:
    head = table.values[0][~np.isnan(table.values[0])]
    body, titles = table.values[body_of(table)], titles_of(table)
    has_row = is_ordered(head) and len(table.rows) > 1
    column = axis_column(body, titles) if 2 * len(body) >= len(table.rows) else None
    if not (has_row and len(head) > 3):
        _refuse_long_format(body, titles)
    is_tall = len(body) >= len(head) or is_count(head)
    if column is not None and (
        not has_row or (is_tall and AXIS_TITLE.search(titles[column]))
    ):
        return "columns"
    if has_row and (column is None or _SAMPLE_TITLE.match(titles[0])):
        return "rows"
    if column is None:
        raise ValueError(
            "neither the first column nor the first row runs in order, as an axis "
            "would. Name the columns with usecols, or pass orientation='rows'"
        )
    down = body[:, column]
    if body_of(table).start and is_count(down) != is_count(head):
        return "rows" if is_count(down) else "columns"
    short, long = sorted([len(head), len(down)])
    if short <= 2 or (short < _USUAL_AXIS and _CLEARLY_LONGER * short <= long):
        return "rows" if len(head) > len(down) else "columns"
    if body_of(table).start and next(table.lines_above(), [""])[0].endswith("="):
        return "rows"  # as Horiba's LabSpec writes a series
    raise ValueError(
        f"the axis may be the first column ({down[0]:g} to {down[-1]:g}) or the first "
        f"row ({head[0]:g} to {head[-1]:g}). Pass orientation='columns' if each "
        "spectrum is a column, or orientation='rows'"
    )


def _refuse_long_format(body: np.ndarray, titles: list[str]) -> None:
    for j, title in enumerate(titles[:8]):
        count = len(np.unique(body[~np.isnan(body[:, j]), j]))
        if AXIS_TITLE.search(title) and 1 < count <= len(body) / 2:
            raise ValueError(
                f"its axis, {title!r}, repeats, but not once for each place. Mend any "
                "spoilt cell. Pivot it, if its values are not in the last column"
            )
