"""Reads spectra from text, as instruments and spreadsheets save it."""

import itertools
import re

import numpy as np
from sklearn.utils import Bunch

from . import _text
from ._table import Row, Table, find_table

_AXIS_TITLE = re.compile(
    r"wave\W?_?(num|len|l\b)|wellen|shift|energy|freq|lambda|theta|m/z|cm\W{0,3}[1¹]"
    r"|1/cm|^\W*(x|wn|nm|ev|ppm)\W*$|[(\[/](nm|ev|ppm)\b",
    re.IGNORECASE,
)
_POINT_TITLE = re.compile(r"X(\d[\d.]*)|(\d[\d.,]*) ?(?i:nm|ev|ppm|cm\W{0,3}[1¹]|1/cm)")
_SAMPLE_TITLE = re.compile(r"\W*(sample|name|id|spectrum|scan|label)", re.IGNORECASE)
# When both the first row and the first column could be the axis, the longer is, if the
# other is this many times shorter, and too short to be a usual axis itself.
_CLEARLY_LONGER, _USUAL_AXIS = 4, 200


def read_spectra(
    path: _text.Source,
    *,
    orientation: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Bunch:
    r"""Read a table of spectra on one axis, gzipped or not.

    Fields may be parted by commas, semicolons, tabs or spaces. Header and footer lines,
    comments and empty rows are skipped. Empty cells, infinities and marks such as "NA"
    become NaN. Text is limited to a fortieth of the machine's memory.

    Parameters
    ----------
    path : path or file
    orientation : {"columns", "rows"}, optional
        Whether a spectrum is a column, with the axis in another, or a row, with the
        axis in the first. By default the axis is the one that runs in order; if both
        do, the one titled like an axis, or else the far longer one.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        By default UTF-8, UTF-16 or else Windows-1252. It matters only to names.

    Returns
    -------
    Bunch
        `data` of shape (n_spectra, n_points), `wavenumbers` in the file's order, and
        `names`, a list of the spectra's titles as written, or else of "1", "2", ...

    Examples
    --------
    >>> from io import StringIO
    >>> from skfilter.datasets import read_spectra
    >>> found = read_spectra(StringIO("Run 7\ncm-1;cold;hot\n400;0,5;2\n402;1;3,5"))
    >>> found.names, found.wavenumbers, found.data[1]
    (['cold', 'hot'], array([400., 402.]), array([2. , 3.5]))
    """
    if orientation not in (None, "columns", "rows"):
        raise ValueError(
            f"orientation must be 'columns', 'rows' or None, got {orientation!r}."
        )
    try:
        lines = _text.read_lines(path, encoding)
        if any("(X++(Y..Y))" in line.upper() for line in lines[:1000]):
            raise ValueError("this is packed JCAMP-DX. Export it as text or CSV")
        table = find_table(lines, decimal)
        if orientation != "columns" and (bare := _without_units(table)):
            other = find_table(bare, decimal)
            table = other if (orientation or _orientation(other)) == "rows" else table
        by_rows = (orientation or _orientation(table)) == "rows"
        axis, data, names = _read_rows(table) if by_rows else _read_columns(table)
        if not data.size:
            raise ValueError("it holds an axis, but no spectrum")
    except ValueError as error:
        raise ValueError(f"Cannot read {_text.name_of(path)}: {error}.") from error
    names = [name or str(number) for number, name in enumerate(names, 1)]
    return Bunch(data=np.ascontiguousarray(data), wavenumbers=axis.copy(), names=names)


def _without_units(table: Table) -> list[str] | None:
    """Return the lines with titles such as "400 nm", or R's "X400", made numbers."""
    for number in range(table.rows[0].number - 1, 0, -1):
        if table.lines[number - 1].strip():
            first, *rest = table.fields(number)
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


def _is_ordered(values: np.ndarray) -> bool:
    """Return whether values could be an axis, whose windows may overlap a little."""
    steps = np.diff(values)
    if not steps.size or np.isnan(steps).any():
        return False
    onward = np.mean(steps * np.sign(values[-1] - values[0]) > 0)
    return bool(onward >= 0.9 and abs(steps).sum() <= 1.5 * np.ptp(values))


def _is_count(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _body(table: Table) -> slice:
    """Return the rows from the first to the last that begin with a number."""
    numbered = np.flatnonzero(~np.isnan(table.values[:, 0]))
    if len(numbered) > 3 and numbered[0] == 0 and _is_count(table.values[0]):
        first, second = np.diff(table.values[:3, 0])
        if not 0 < first * second < 3 * second**2:  # pandas' default titles
            numbered = numbered[1:]
    return slice(numbered[0], numbered[-1] + 1) if len(numbered) else slice(0, 0)


def _titles(table: Table) -> list[str]:
    """Return the columns' titles; a row of units, which repeat, gives way to names."""
    width, found = table.values.shape[1], []
    heads = (table.fields(row.number) for row in table.rows[: _body(table).start])
    for fields in itertools.chain(heads, itertools.islice(table.lines_above(), 2)):
        while len(fields) > width and not fields[-1]:
            fields = fields[:-1]
        if len(fields) == width + 1 and fields[0].endswith(":"):
            fields = fields[1:]
        elif len(fields) == width - 1 > 1:
            fields = ["", *fields]
        if len(fields) == width and any(fields[1:]):
            if not fields[0].endswith(("=", ":")):
                found.append(fields)
        elif not found:
            break
    distinct = (titles for titles in found if len(set(titles)) == width)
    return next(distinct, found[0] if found else [""] * width)


def _axis_column(values: np.ndarray, titles: list[str]) -> int | None:
    """Return the ordered column that is titled like an axis, or else the first."""
    last = values.shape[1] - 1
    ordered = [j for j in sorted({0, 1, last}) if _is_ordered(values[:, j])]
    for j in ordered:
        if _AXIS_TITLE.search(titles[j]):
            return j
    if ordered[:2] == [0, 1] and last > 1 and _is_count(values[:, 0]):
        steps = np.diff(values[:, 1])
        is_index = titles[0].lower() in ("", "index", "row", "pixel") and titles[1]
        return int(bool(is_index or np.ptp(steps) < 0.5 * abs(steps.mean())))
    return ordered[0] if ordered and (ordered[0] == 0 or last == 1) else None


def _orientation(table: Table) -> str:
    head = table.values[0][~np.isnan(table.values[0])]
    body, titles = table.values[_body(table)], _titles(table)
    has_row = _is_ordered(head) and len(table.rows) > 1
    column = _axis_column(body, titles) if 2 * len(body) >= len(table.rows) else None
    _refuse_long_format(body, titles)
    is_tall = len(body) >= len(head) or _is_count(head)
    if column is not None and (
        not has_row or (is_tall and _AXIS_TITLE.search(titles[column]))
    ):
        return "columns"
    if has_row and (column is None or _SAMPLE_TITLE.match(titles[0])):
        return "rows"
    if column is None:
        raise ValueError(
            "neither the first column nor the first row runs in order, as an axis "
            "would. If one is the axis even so, pass orientation='columns' or 'rows'"
        )
    down = body[:, column]
    if _body(table).start and _is_count(down) != _is_count(head):
        return "rows" if _is_count(down) else "columns"
    short, long = sorted([len(head), len(down)])
    if short <= 2 or (short < _USUAL_AXIS and _CLEARLY_LONGER * short <= long):
        return "rows" if len(head) > len(down) else "columns"
    if _body(table).start and next(table.lines_above(), [""])[0].endswith("="):
        return "rows"  # as Horiba's LabSpec writes a series
    raise ValueError(
        f"the axis may be the first column ({down[0]:g} to {down[-1]:g}) or the first "
        f"row ({head[0]:g} to {head[-1]:g}). Pass orientation='columns' if each "
        "spectrum is a column, or orientation='rows'"
    )


def _refuse_long_format(body: np.ndarray, titles: list[str]) -> None:
    for j, title in enumerate(titles[:8]):
        if (
            _AXIS_TITLE.search(title)
            and 1 < len(np.unique(body[:, j])) <= len(body) / 2
        ):
            raise ValueError(
                f"its axis, {title!r}, repeats, so it lists one value a line. Pivot "
                "it into a table with one spectrum a column"
            )


def _read_columns(table: Table) -> tuple[np.ndarray, np.ndarray, list[str]]:
    values, rows = table.values[_body(table)], table.rows[_body(table)]
    if not rows:
        raise ValueError("its first column holds no numbers. Try orientation='rows'")
    titles = _titles(table)
    column = _axis_column(values, titles) or 0
    axis = values[:, column]
    kept = [j for j, is_empty in enumerate(np.isnan(values).all(0)) if not is_empty]
    _refuse_text(rows, kept)
    if np.isnan(axis).any():
        raise ValueError(
            f"line {rows[np.isnan(axis).argmax()].number} has no axis value"
        )
    # Some programs repeat the axis before each spectrum, and some number the rows.
    kept = [
        j for j in kept if j != column and (j > column or not _is_count(values[:, j]))
    ]
    if len(kept) > 1:
        kept = [j for j in kept if not np.array_equal(values[:, j], axis)]
    for j in kept:
        other = values[~np.isnan(values[:, j]), j]
        titled_alike = titles[j] == titles[column] or _AXIS_TITLE.search(titles[j])
        is_near = abs(other[[0, -1]] - axis[[0, -1]]).max() < 0.1 * np.ptp(axis)
        is_paired = is_near and not _is_ordered(values[:, j - 1])
        is_alike = is_paired or (titles[j] and titled_alike)
        if is_alike and j % 2 == 0 and j and _is_ordered(other):
            raise ValueError(
                f"column {j + 1}, {titles[j]!r}, is a second axis. Save each spectrum "
                "as a file of its own, and interpolate them onto one axis"
            )
    return axis, values[:, kept].T, [titles[j] for j in kept]


def _read_rows(table: Table) -> tuple[np.ndarray, np.ndarray, list[str]]:
    if table.rows[-1].text.get(0, "").lower().strip(":") in ("total", "sum"):
        table = table._replace(rows=table.rows[:-1], values=table.values[:-1])
    is_point = ~np.isnan(table.values[0])
    _refuse_text(table.rows, np.flatnonzero(is_point).tolist())
    points = np.flatnonzero(is_point)
    inner = np.flatnonzero(~is_point[points[0] :]) + points[0]
    for j in inner.tolist():
        is_titled = j > points[-1] and j in table.rows[0].text
        if not is_titled and not np.isnan(table.values[1:, j]).all():
            raise ValueError(
                f"field {j + 1} of line {table.rows[0].number} is no axis value"
            )
    # The places of a map have no titles, and name a spectrum together.
    n_labels = min(points[0], 1) if table.rows[0].text else points[0]
    names = [
        ", ".join(filter(None, table.fields(row.number)[:n_labels])) if n_labels else ""
        for row in table.rows[1:]
    ]
    return table.values[0, is_point], table.values[1:, is_point], names


def _refuse_text(rows: list[Row], columns: list[int]) -> None:
    wanted = set(columns)
    for row in rows:
        for column in wanted & row.text.keys():
            raise ValueError(
                f"{row.text[column]!r} on line {row.number} is not a number. Mend it, "
                "or pass decimal= if its mark is the trouble"
            )
