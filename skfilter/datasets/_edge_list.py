"""Parses a list of edges, with or without the Gset header of two counts."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from . import _text

Line = tuple[int, str]
# The first row of data, the columns to read, and whether the nodes are numbers.
Layout = tuple[int, list[int], bool]

_SAMPLE = 200
_COMMENTS = ("#", "%", "//", "```")
_EMPTY = ' \t,;|"'
_ID = re.compile(r"\+?\d+(?:\.0*)?|\d\.\d+[eE]\+\d+", re.ASCII)
_NETWORKX_DATA = re.compile(r"\{(?:.*'weight': (?:np\.\w+\()?([^,})]+))?.*\}")
_TITLES = (
    re.compile(r"(source|src|from|start|tail)(node|id)?|(node|vertex|id)[1a]|[ui]"),
    re.compile(r"(target|dst|dest|to|end|head)(node|id)?|(node|vertex|id)[2b]|[vj]"),
    re.compile(r"(edge)?weights?|w|value|strength|count"),
)


@dataclass
class Edges:
    """Pairs of node numbers or names, their weights, and the counts a header gives."""

    ends: np.ndarray
    weights: np.ndarray | None
    counts: tuple[int, int] | None = None


def parse_edges(
    lines: list[str],
    has_counts: bool | None,
    by_name: bool,
    decimal: str | None,
    header: bool | None = None,
) -> Edges:
    """Read the lines; `has_counts` is None where the file must show it."""
    kept = [
        number
        for number, line in enumerate(lines)
        if (text := line.strip(_EMPTY)) and not text.startswith(_COMMENTS)
    ]
    if not kept:
        raise ValueError("it holds no edges")
    separator = _separator([lines[number] for number in kept[:_SAMPLE]])
    head = [_fields(lines[number], separator) for number in kept[:_SAMPLE]]
    titled = None if header is False else _layout_by_titles(head)
    first, columns, are_numbers = titled or _layout(head)
    if titled:
        has_counts = has_counts or False
    elif header and first == 0:
        first = 1
    if first == len(head):
        raise ValueError("it holds no edges")
    counts = None
    is_short = len(head[first]) == 2 and len(columns) == 3
    if are_numbers and (has_counts or (has_counts is None and is_short)):
        if not _starts_with_ids(head[first]):
            raise ValueError(f"line {kept[first] + 1} should count the nodes and edges")
        counts = int(float(head[first][0])), int(float(head[first][1]))
        first += 1
    elif has_counts:
        raise ValueError("it does not begin with the counts of nodes and edges")
    body = kept[first:]
    edges = None
    if are_numbers and not by_name and decimal != ",":
        edges = _parse_plain([lines[number] for number in body], separator, columns)
    if edges is None:
        numbered = [(number + 1, lines[number]) for number in body]
        is_named = by_name or not are_numbers
        edges = _parse_fields(numbered, separator, columns, is_named, decimal)
    if header is None and not (titled or are_numbers) and edges.weights is None:
        _refuse_possible_titles(edges.ends)
    edges.counts = counts
    if has_counts is None and counts is None and edges.ends.dtype.kind == "f":
        return _without_counts(edges)
    return edges


def _fields(line: str, separator: str) -> list[str]:
    if line.endswith("}"):
        line = _NETWORKX_DATA.sub(r"\1", line)
    fields = _text.split(line.partition(" #")[0].partition("\t#")[0], separator)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _starts_with_ids(fields: list[str]) -> bool:
    fields = [field for field in fields if field]
    return len(fields) > 1 and all(map(_ID.fullmatch, fields[:2]))


def _separator(sample: list[str]) -> str:
    """Return the one that gives most lines two node numbers, or else two fields."""

    def merit(separator: str) -> tuple[int, bool]:
        rows = [_fields(line, separator) for line in sample]
        splits = sum(len(row) > 1 for row in rows) > len(rows) / 2
        numbered = sum(map(_starts_with_ids, rows))
        return numbered * (numbered >= len(rows) / 4), splits

    return max(_text.SEPARATORS, key=merit)


def _layout_by_titles(head: list[list[str]]) -> Layout | None:
    """Return the layout that a row of known column titles gives, if there is one."""
    for number, row in enumerate(head):
        titles = [re.sub(r"[\W_]", "", field.lower()) for field in row]
        found = [
            next((i for i, title in enumerate(titles) if kind.fullmatch(title)), None)
            for kind in _TITLES
        ]
        if None not in found[:2]:
            columns = [column for column in found if column is not None]
            rest = [r for r in head[number + 1 :] if len(r) > max(columns[:2])]
            are_numbers = all(_ID.fullmatch(r[c]) for r in rest for c in columns[:2])
            last = head[-1]
            if found[2] is None and len(last) == len(row) == 3 and max(columns) == 1:
                columns += [2] * _text.is_number(last[2])
            return number + 1, columns, are_numbers
        if _starts_with_ids(row):
            break
    return None


def _layout(head: list[list[str]]) -> Layout:
    """Return the layout that most of the rows show."""
    numbered = [number for number, row in enumerate(head) if _starts_with_ids(row)]
    are_numbers = bool(numbered) and 2 * len(numbered) > len(head) - numbered[0]
    rows = [head[number] for number in numbered] if are_numbers else head
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    last = next(row for row in reversed(rows) if len(row) == width)
    columns = [i for i, field in enumerate(last) if field][:3]
    if len(columns) < 2:
        raise ValueError("it is not an edge list: its lines do not name two nodes each")
    if _is_matrix([row for row in head if len(row) == width]):
        raise ValueError("it looks like a whole matrix; load that with numpy.loadtxt")
    if are_numbers:
        # Two numbers above the data are a faulty edge, not a title.
        is_data = [len(r) > 1 and all(map(_text.is_number, r[:2])) for r in head]
        return min([numbered[0], *np.flatnonzero(is_data)]), columns, True
    first = next(
        (
            number
            for number, row in enumerate(head)
            if len(row) == width
            and (len(columns) < 3 or _text.is_number(row[columns[2]]))
        ),
        0,
    )
    return first, columns, False


def _is_matrix(rows: list[list[str]]) -> bool:
    """Return whether the rows are too wide for edges, or square and symmetric."""
    is_symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    is_wide = len(rows[0]) > 8 and all(map(_text.is_number, rows[-1][1:]))
    return is_wide or (is_symmetric and len(rows) > 2 and rows[0][0] == rows[1][1])


def _parse_plain(lines: list[str], separator: str, columns: list[int]) -> Edges | None:
    """Read a clean table of numbers quickly, or return None."""
    if not lines:
        return Edges(np.empty((0, 2)), None)
    try:
        delimiter = None if separator == " " else separator
        table = np.loadtxt(lines, delimiter=delimiter, ndmin=2)
        ends = table[:, columns[:2]]
        weights = table[:, columns[2]] if len(columns) == 3 else None
    except (ValueError, IndexError):
        return None
    is_clean = np.isfinite(table).all() and (ends >= 0).all() and not (ends % 1).any()
    return Edges(ends, weights) if is_clean else None


def _parse_fields(
    lines: list[Line],
    separator: str,
    columns: list[int],
    is_named: bool,
    decimal: str | None,
) -> Edges:
    rows = [_fields(line, separator) for _, line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    for (number, line), row in zip(lines, rows, strict=True):
        is_short = len(row) <= max(columns) or not all(row[c] for c in columns)
        if is_short or (len(row) > width and width == len(columns)):
            raise ValueError(
                f"line {number} should have {max(width, len(columns))} fields like the "
                f"others: {line[:60]!r}"
            )
        if not (is_named or all(_ID.fullmatch(row[c]) for c in columns[:2])):
            raise ValueError(
                f"line {number} does not begin with two node numbers: {line[:60]!r}. "
                "If the nodes have names, pass first_node='names'"
            )
    pairs = [(row[columns[0]], row[columns[1]]) for row in rows]
    ends = np.array(pairs, object if is_named else float).reshape(-1, 2)
    if len(columns) == 2:
        return Edges(ends, None)
    fields = [row[columns[2]] for row in rows]
    mark = _text.decimal_mark(fields, decimal)
    weights = [_text.to_number(field, mark) for field in fields]
    if None in weights:
        at = weights.index(None)
        raise ValueError(
            f"the weight {fields[at][:30]!r} on line {lines[at][0]} is not a finite "
            f"number with the decimal mark {mark!r}"
        )
    return Edges(ends, np.array(weights))


def _refuse_possible_titles(ends: np.ndarray) -> None:
    if len(ends) > 1 and set(ends[0]).isdisjoint(ends[1:].ravel()):
        raise ValueError(
            f"{ends[0, 0]!r} and {ends[0, 1]!r} appear only in the first row, which "
            "may be an edge or the columns' titles. Pass header=False or header=True"
        )


def _without_counts(edges: Edges) -> Edges:
    """Take off a first row that has an edge's shape, but counts the nodes and edges."""
    if len(edges.ends) < 2:
        return edges
    (n, m), rest = edges.ends[0], edges.ends[1:]
    if edges.weights is not None:  # rows, columns and entries, as in Matrix Market
        if n == m >= rest.max() and edges.weights[0] == len(rest) > 2:
            return Edges(rest, edges.weights[1:], (int(n), len(rest)))
    elif m == len(rest) and n >= rest.max():
        if m <= rest.max() + 1:
            raise ValueError(
                f"its first line, '{n:.0f} {m:.0f}', may be an edge or the counts of "
                "nodes and edges. Pass format='edges' or format='gset'"
            )
        return Edges(rest, None, (int(n), int(m)))
    return edges
