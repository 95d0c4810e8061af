"""Finds the table of numbers in a text file, among its header and footer lines."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import text as _text
from .text import Line

# A space comes before a comma, so that "1,5 200,5" is two numbers.
_SEPARATORS = ("\t", ";", "|", " ", ",")
_MISSING = {"", "-", "--", "?", "nan", "-nan", "na", "n/a", "null", "none"}
_ERROR_CELLS = "#n/a", "#nv", "#num!", "#div/0!", "#value!", "#ref!"
_MISSING |= {"inf", "-inf", *_ERROR_CELLS}
# Enough of the table to outvote its header, and quick to try with every separator.
_SAMPLE_LINES, _SAMPLE_FIELDS = 300, 24
_COMMAS = re.compile(r"\s*-?\d+,\d+, +-?\d+,\d")  # both part and mark: 400,5, 0,12
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}", re.ASCII)


class Row(NamedTuple):
    """A line's number and values, with NaN for missing fields and those of `text`."""

    number: int
    values: np.ndarray
    text: dict[int, str]

    @property
    def n_numbers(self) -> int:
        """How many fields are numbers."""
        return int(np.count_nonzero(self.values == self.values))


class Table(NamedTuple):
    """The rows, their values padded to one width, and a way back to the fields."""

    rows: list[Row]
    values: np.ndarray
    lines: list[str]
    separator: str
    indent: int

    def fields(self, number: int) -> list[str]:
        """Return the fields of the line with this number, as written."""
        line = self.lines[number - 1]
        if number < self.rows[0].number and _is_comment(line):
            line = line.lstrip("#%")
        return _text.split(line, self.separator)[self.indent :]

    def lines_above(self) -> Iterator[list[str]]:
        """Yield the fields of each line before the table, nearest first."""
        for number in range(self.rows[0].number - 1, 0, -1):
            if self.lines[number - 1].strip(_text.EMPTY + "-=_:#%"):
                yield self.fields(number)


class SeveralTables(ValueError):
    """The numbers form several tables, of which `ends` numbers the last lines."""

    ends: list[int]


def find_table(
    lines: list[str], decimal: str | None, delimiter: str | None = None
) -> Table:
    """Return the run of lines that holds the most numbers."""
    if (
        not delimiter
        and decimal != "."
        and 2 * sum(map(bool, map(_COMMAS.match, lines))) > len(lines)
    ):
        lines = [line.replace(", ", ";") for line in lines]
    kept = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if (text := line.strip(_text.EMPTY)) and not _is_comment(text)
    ]
    # From the middle first, as a header may spell its numbers in another way.
    rotated = [line for _, line in kept[len(kept) // 2 :] + kept[: len(kept) // 2]]
    sample = rotated[:: len(rotated) // _SAMPLE_LINES + 1]
    separator = delimiter or max(_SEPARATORS, key=lambda s: _numeric_length(sample, s))
    may_hold_comma = separator != "," or any('"' in line for line in sample)
    numeric = (_numeric_fields(line, separator) for line in rotated if may_hold_comma)
    starts = [row for line in sample if (row := _numeric_fields(line, separator))]
    if decimal is None and separator != ",":
        _refuse_thousands(starts)
    decimal = _text.decimal_mark(itertools.chain.from_iterable(numeric), decimal)
    indent = min((next(i for i, f in enumerate(r) if f) for r in starts), default=0)
    rows = [
        _parse(number, _text.split(line, separator)[indent:], decimal)
        for number, line in sorted(kept + _tagged_rows(lines, kept, separator))
    ]
    rows = _longest_run(rows, lines)
    return Table(rows, _padded(rows, separator), lines, separator, indent)


def _is_comment(text: str) -> bool:
    if not text.startswith(_text.COMMENTS):
        return False
    return re.split(r'[\s,;|"]', text, maxsplit=1)[0].lower() not in _ERROR_CELLS


def _tagged_rows(lines: list[str], kept: list[Line], separator: str) -> list[Line]:
    """Return the lines like comments that are rows with a name, such as "#2"."""
    rows = (
        (n, row)
        for n, line in reversed(kept)
        if (row := _numeric_fields(line, separator))
    )
    named = [*itertools.takewhile(lambda found: not _text.is_number(found[1][0]), rows)]
    if not named or len(named[0][1]) < 4 or next(rows, None):
        return []
    first, width = named[-1][0], len(named[0][1])
    return [
        (number, line)
        for number, line in enumerate(lines[first:], first + 1)
        if re.match(r"[#%]\w", line) and _is_comment(line)
        if len(_numeric_fields(line, separator)) == width
    ]


def _refuse_thousands(rows: list[list[str]]) -> None:
    """Refuse a column such as 950, 1.350, 205, whose points may part thousands."""
    if not all(_THOUSANDS.fullmatch(f) for row in rows for f in row if "." in f):
        return
    for column in itertools.zip_longest(*rows, fillvalue=""):
        least = min((f for f in column if "." in f), key=float, default="inf")
        whole = (int(f) for f in column if f.isdecimal() and len(f) < 4)
        if max(whole, default=0) > 10 * float(least):  # too far for one column
            raise ValueError(
                f"{least!r} may hold a decimal point or a thousands separator. Pass "
                "decimal='.' or decimal=','"
            )


def _numeric_fields(line: str, separator: str) -> list[str]:
    """Return a line's fields, if they begin like a row of a table of numbers."""
    fields = _text.split(line, separator)
    first = [field for field in fields[:_SAMPLE_FIELDS] if field]
    count = sum(_text.is_number(f) and not f.endswith(",") for f in first)
    return fields if count >= max(2, len(first) / 2) else []


def _numeric_length(sample: list[str], separator: str) -> int:
    """Return the characters on numeric lines, twice for those that hold no text."""
    wholly = mostly = 0
    for line in sample:
        if fields := _numeric_fields(line, separator)[:_SAMPLE_FIELDS]:
            mostly += len(line)
            is_clean = (_text.is_number(f) or f.lower() in _MISSING for f in fields[1:])
            wholly += len(line) * all(is_clean)
    return wholly + mostly


def _parse(number: int, fields: list[str], decimal: str) -> Row:
    while fields and not fields[-1]:
        fields.pop()
    joined = "\0".join(fields)
    if "_" not in joined and (decimal == "." or "." not in joined):
        try:  # the usual row, quickly
            values = np.array(joined.replace(decimal, ".").split("\0"), float)
            return Row(number, np.where(np.isinf(values), np.nan, values), {})
        except ValueError:
            pass
    values = np.array([_text.to_number(field, decimal) for field in fields], float)
    unread = ((i, fields[i]) for i in np.flatnonzero(np.isnan(values)).tolist())
    return Row(number, values, {i: f for i, f in unread if f.lower() not in _MISSING})


def _longest_run(rows: list[Row], lines: list[str]) -> list[Row]:
    counts = [row.n_numbers for row in rows]
    widths: Counter[int] = Counter()
    for row, count in zip(rows, counts, strict=True):
        widths[len(row.values)] += count * (count >= max(2, len(row.text)))
    if not widths.total():
        raise ValueError(
            "it holds no table of numbers. An axis and at least one spectrum are needed"
        )
    width = widths.most_common(1)[0][0]

    def belongs(index: int) -> bool:
        row, count = rows[index], counts[index]
        # A row with a mistyped value belongs too, so that the value is reported.
        is_typo = len(row.values) == width and not np.isnan(row.values[0])
        return count >= (max(2, len(row.text)) if row.text else 1) or is_typo

    inside = list(map(belongs, range(len(rows))))
    # A name with no values, between full rows of which the next is named, is a row.
    full = [i for i, row in enumerate(rows) if inside[i] and len(row.values) == width]
    for above, below in itertools.pairwise(full):
        if all(rows[i].text.keys() == {0} for i in range(above + 1, below + 1)):
            for i in range(above + 1, below):
                is_blank = lines[rows[i].number - 1].rstrip().endswith(tuple(",;"))
                inside[i] |= is_blank or len(rows[i].values) == width
    groups = itertools.groupby(range(len(rows)), inside.__getitem__)
    runs = [list(indices) for is_table, indices in groups if is_table]
    longest = max(runs, key=lambda run: sum(counts[i] for i in run))
    is_named, others = width > 3 and 0 in rows[longest[-1]].text, []
    for run in runs:
        alike = sum(counts[i] + is_named == width == len(rows[i].values) for i in run)
        if run is not longest and (alike > 1 or (alike and run[0] == longest[-1] + 2)):
            others.append(run)
    if others:
        number = rows[min(others[0][-1], longest[-1]) + 1].number
        error = SeveralTables(
            f"line {number}, {lines[number - 1][:60]!r}, breaks the numbers into two "
            "tables with different axes. Mend it, or save each as a file of its own"
        )
        error.ends = sorted(rows[run[-1]].number for run in [longest, *others])
        raise error
    # Counts and ranges may stand right beside the table.
    proper = [
        i
        for i in longest
        if len(rows[i].values) >= width or (counts[i] > 1 and 0 not in rows[i].text)
    ]
    proper = [i for i in proper if len(rows[i].values) <= width or not rows[i].text]
    first, last = (proper or longest)[0], (proper or longest)[-1]
    while last < longest[-1] and _is_gappy(rows[last + 1], rows[last], lines):
        last += 1
    while first > longest[0] and _is_gappy(rows[first - 1], rows[first], lines):
        first -= 1
    return rows[first : last + 1]


def _is_gappy(row: Row, neighbour: Row, lines: list[str]) -> bool:
    """Return whether a short row is only short of values, and ends in separators."""
    line = lines[row.number - 1].rstrip(' "')
    return row.text.keys() == neighbour.text.keys() and line.endswith(tuple(",;\t|"))


def _padded(rows: list[Row], separator: str) -> np.ndarray:
    lengths = np.array([len(row.values) for row in rows])
    width = int(lengths.max())
    if separator == " " and len(rows) > 1 and lengths[0] < lengths[1]:
        # Spaces cannot show the empty corner before an axis.
        corner = np.full(lengths[1] - lengths[0], np.nan)
        text = {i + len(corner): field for i, field in rows[0].text.items()}
        rows[0] = Row(rows[0].number, np.append(corner, rows[0].values), text)
        lengths[0] = lengths[1]
    usual = int(np.bincount(lengths).argmax())
    is_odd = (lengths != usual) & (lengths > 1) if separator == " " else lengths < 0
    if width > 4 * lengths.mean():  # padding to this would be mostly NaN
        is_odd |= lengths == width
    if is_odd.any():
        odd = rows[is_odd.argmax()]
        raise ValueError(
            f"line {odd.number} has {len(odd.values)} fields, where most have {usual}. "
            "Mark missing values with NaN"
        )
    values = np.full((len(rows), width), np.nan)
    for padded, row in zip(values, rows, strict=True):
        padded[: len(row.values)] = row.values
    return values
