"""Reads spectra from text, as instruments and spreadsheets save it."""

import itertools
import os
import re
from collections.abc import Sequence
from numbers import Integral

import numpy as np
from sklearn.utils import Bunch

from . import spectra_formats as _formats
from . import text as _text
from .spectra_columns import among_axes, pivoted, with_uncertainty
from .spectra_formats import Found
from .spectra_layout import (
    AXIS_TITLE,
    axis_column,
    body_of,
    is_count,
    is_ordered,
    orientation_of,
    titles_of,
    with_corner,
    without_units,
)
from .table import Row, SeveralTables, Table, find_table

_BLOCK_TITLE = re.compile(r"\W*(?:title|name)\s*[=:](.*)", re.IGNORECASE)


def read_spectra(
    path: _text.Source,
    *,
    orientation: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    skiprows: int = 0,
    usecols: Sequence[int] | None = None,
) -> Bunch:
    r"""Read spectra on one axis from a table, gzipped or not, or a standard format.

    The formats are JCAMP-DX, gamma spectra in .Spe files, and workbooks. Workbooks and
    compressed JCAMP-DX need the ``formats`` extra. A table may have a spectrum in each
    column or row, or one value on each line after its coordinates and its axis.

    Fields may be parted by commas, semicolons, tabs or spaces. Header and footer lines,
    comments and empty rows are skipped. Empty cells, infinities and marks such as "NA"
    become NaN. Text is limited to a fortieth of the machine's memory.

    Parameters
    ----------
    path : path or file
        The path of the file, or a file that is open in text or binary mode.
    orientation : {"columns", "rows"}, optional
        Whether a spectrum is a column, with the axis in another, or a row, with the
        axis in the first. By default the axis is the one that runs in order; if both
        do, the one titled like an axis, or else the far longer one.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file leaves a doubt.
    encoding : str, optional
        The encoding of the text, which matters only to names. By default UTF-8 and
        UTF-16 are recognised, and anything else is read as Windows-1252.
    delimiter : str, optional
        The character between fields; a space stands for any white space. By default it
        is recognised from the contents.
    skiprows : int, default=0
        The number of lines at the top to ignore. Set it if a header is taken for data.
    usecols : sequence of int, optional
        The column of the axis and then those of the spectra, counted from 0. Nothing is
        then guessed of the layout, and lines with no axis value are left out.

    Returns
    -------
    spectra : Bunch
        A dictionary whose keys are also attributes:

        - ``data``, of shape (n_spectra, n_points).
        - ``wavenumbers``, the axis, in the file's order.
        - ``names``, the spectra's titles as written, or else "1", "2" and so on.
        - ``uncertainty``, of the shape of ``data``, from a .xye file or from columns
          titled as errors. Otherwise it is None.
        - ``coordinates``, with a row for each spectrum of a map or series that lists
          one value on each line. Otherwise it is None.

    See Also
    --------
    make_spectra : Generate spectra whose peaks are known.
    skfilter.GaussianSpectraNMF : Find the peaks that spectra share.

    Examples
    --------
    >>> from io import StringIO
    >>> from skfilter.datasets import read_spectra
    >>> found = read_spectra(StringIO("Run 7\ncm-1;cold;hot\n400;0,5;2\n402;1;3,5"))
    >>> found.names, found.wavenumbers, found.data[1]
    (['cold', 'hot'], array([400., 402.]), array([2. , 3.5]))
    """
    _text.check_option("orientation", orientation, "columns", "rows")
    _text.check_option("decimal", decimal, ".", ",")
    if delimiter is not None and not (
        isinstance(delimiter, str) and len(delimiter) == 1
    ):
        raise ValueError(f"delimiter must be one character, got {delimiter!r}.")
    if not isinstance(skiprows, Integral) or skiprows < 0:
        raise ValueError(f"skiprows must be a number of lines, got {skiprows!r}.")
    if usecols is not None and (
        np.ndim(usecols) != 1
        or len(usecols) < 2
        or np.array(usecols).dtype.kind not in "iu"
        or orientation == "rows"
    ):
        raise ValueError(
            "usecols must number the axis's column and at least one spectrum's, and "
            f"cannot go with orientation='rows'; got {usecols!r}."
        )
    name = str(
        path if isinstance(path, str | os.PathLike) else getattr(path, "name", "")
    )
    is_xye = ".xye" in name.lower()[-7:]
    orientation = orientation or ("columns" if is_xye else None)
    with _text.naming(path):
        content, lines = _text.content_of(path), None
        if isinstance(content, bytes):
            _formats.refuse_vendors(content, name)
            if (lines := _formats.workbook_lines(content)) is not None:
                delimiter = "\t"
        lines = _text.lines_of(content, encoding) if lines is None else lines
        lines[:skiprows] = [""] * min(skiprows, len(lines))
        found = None
        if usecols is None and delimiter is None and decimal != ",":
            found = _formats.read_jcamp(lines) or _formats.read_gamma(lines)
        if found is None:
            found = _read_blocks(lines, orientation, decimal, delimiter, usecols)
            if (
                usecols is None
                and found.coordinates is None
                and found.uncertainty is None
            ):
                found = with_uncertainty(found, is_xye)
        if not found.data.size:
            raise ValueError("it holds an axis, but no spectrum")
    return Bunch(
        data=np.ascontiguousarray(found.data),
        wavenumbers=found.axis.copy(),
        names=[title or str(number) for number, title in enumerate(found.names, 1)],
        uncertainty=found.uncertainty,
        coordinates=found.coordinates,
    )


def _read_blocks(
    lines: list[str],
    orientation: str | None,
    decimal: str | None,
    delimiter: str | None,
    usecols: Sequence[int] | None,
) -> Found:
    """Read one table, or several that share their axis."""
    try:
        table = find_table(lines, decimal, delimiter)
    except SeveralTables as error:
        parts = []
        try:
            for first, last in itertools.pairwise([0, *error.ends]):
                table = find_table(lines[first:last], decimal, delimiter)
                part = _read_table(table, orientation, decimal, usecols)
                titles = map(_BLOCK_TITLE.match, lines[first:last])
                title = next((found[1].strip() for found in titles if found), None)
                parts.append(
                    part._replace(names=[title])
                    if title and len(part.names) == 1
                    else part
                )
            return _formats.stacked(parts)
        except ValueError:
            raise ValueError(str(error)) from None
    return _read_table(table, orientation, decimal, usecols)


def _read_table(
    table: Table,
    orientation: str | None,
    decimal: str | None,
    usecols: Sequence[int] | None,
) -> Found:
    if usecols is None and orientation != "rows":
        if found := pivoted(table):
            return found
        usecols = among_axes(table)
    if usecols is not None:
        return _read_chosen(table, list(usecols))
    table = with_corner(table)
    if orientation != "columns" and (bare := without_units(table)):
        other = find_table(bare, decimal, table.separator)
        table = other if (orientation or orientation_of(other)) == "rows" else table
    by_rows = (orientation or orientation_of(table)) == "rows"
    return Found(*(_read_rows(table) if by_rows else _read_columns(table)))


def _read_chosen(table: Table, columns: list[int]) -> Found:
    width, titles = table.values.shape[1], titles_of(table)
    if not all(-width <= j < width for j in columns):
        raise ValueError(
            f"it has {width} columns, so there is none for usecols={columns}"
        )
    axis, *rest = columns = [j % width for j in columns]
    is_point = ~np.isnan(table.values[:, axis])
    _refuse_text(table.rows[is_point.argmax() :], columns)
    values = table.values[is_point]
    return Found(values[:, axis], values[:, rest].T, [titles[j] for j in rest])


def _read_columns(table: Table) -> tuple[np.ndarray, np.ndarray, list[str]]:
    values, rows = table.values[body_of(table)], table.rows[body_of(table)]
    if not rows:
        raise ValueError("its first column holds no numbers. Try orientation='rows'")
    titles = titles_of(table)
    column = axis_column(values, titles) or 0
    axis = values[:, column]
    kept = [j for j, is_empty in enumerate(np.isnan(values).all(0)) if not is_empty]
    _refuse_text(rows, kept)
    if np.isnan(axis).any():
        raise ValueError(
            f"line {rows[np.isnan(axis).argmax()].number} has no axis value"
        )
    _refuse_lost_points(table, axis)
    # Some programs repeat the axis before each spectrum, and some number the rows.
    kept = [
        j for j in kept if j != column and (j > column or not is_count(values[:, j]))
    ]
    if len(kept) > 1:
        kept = [j for j in kept if not np.array_equal(values[:, j], axis)]
    for j in kept:
        other = values[~np.isnan(values[:, j]), j]
        titled_alike = titles[j] == titles[column] or AXIS_TITLE.search(titles[j])
        # A second axis covers much the same range as the first.
        is_near = abs(other[[0, -1]] - axis[[0, -1]]).max() < 0.1 * np.ptp(axis)
        is_paired = is_near and not is_ordered(values[:, j - 1])
        is_alike = is_paired or (titles[j] and titled_alike)
        if is_alike and j % 2 == 0 and j and is_ordered(other):
            raise ValueError(
                f"column {j + 1}, {titles[j]!r}, is a second axis. Read one spectrum "
                f"at a time, as with usecols=({j}, {j + 1})"
            )
    return axis, values[:, kept].T, [titles[j] for j in kept]


def _refuse_lost_points(table: Table, axis: np.ndarray) -> None:
    """Refuse numbers beside the body that may be data, with a spoilt axis value."""
    body, step = body_of(table), np.ptp(axis) / max(len(axis) - 1, 1)
    above = next(table.lines_above(), [])
    is_titled = len(above) == table.values.shape[1] and all(above)
    for index, end in ((body.start - 1, axis[0]), (body.stop, axis[-1])):
        if not 0 <= index < len(table.rows) or not np.isnan(table.values[index, 0]):
            continue
        row = table.rows[index]
        field = table.fields(row.number)[0]
        if 0 in row.text:
            found = re.findall(r"(?<![\w-])-?\d+(?:[.,]\d+)?", field)
            values = (float(number.replace(",", ".")) for number in found)
            is_point = any(0 < abs(value - end) <= 2 * step for value in values)
        else:  # an empty corner is how a row of titles begins
            is_point = bool(field) or is_titled or index == body.stop
        if is_point:
            raise ValueError(
                f"line {row.number} has numbers, but {field!r} for its axis value. "
                "Mend that, or if the line is no data, begin it with a word"
            )


def _read_rows(table: Table) -> tuple[np.ndarray, np.ndarray, list[str]]:
    if table.rows[-1].text.get(0, "").lower().strip(":") in ("total", "sum"):
        table = table._replace(rows=table.rows[:-1], values=table.values[:-1])
    is_point = ~np.isnan(table.values[0])
    _refuse_text(table.rows, np.flatnonzero(is_point).tolist())
    points = np.flatnonzero(is_point)
    first = min(table.rows[0].text.keys() | {points[0]})
    for j in (np.flatnonzero(~is_point[first:]) + first).tolist():
        is_titled = j in table.rows[0].text and not points[0] < j < points[-1]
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
