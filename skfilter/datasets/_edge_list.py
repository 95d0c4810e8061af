"""Parses a list of edges, with or without the Gset header of two counts."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from . import _text

Line = tuple[int, str]

_SAMPLE = 200
_COMMENTS = ("#", "%", "//")
_EMPTY = " \t,;|\""
_ID = re.compile(r"\+?\d+(?:\.0*)?", re.ASCII)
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
    lines: list[str], has_counts: bool | None, by_name: bool, decimal: str | None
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
    first, columns, are_numbers = _layout(head)
    counts = None
    is_short = len(head[first]) == 2 and len(columns) == 3
    if are_numbers and (has_counts or (has_counts is None and is_short)):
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
    edges.counts = counts
    if has_counts is None and counts is None and edges.ends.dtype.kind == "f":
        return _without_counts(edges)
    return edges


def _fields(line: str, separator: str) -> list[str]:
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


def _layout(head: list[list[str]]) -> tuple[int, list[int], bool]:
    """Return the first row of data, the columns to read, and whether nodes are numbers."""
    for number, row in enumerate(head[:-1]):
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
    numbered = [number for number, row in enumerate(head) if _starts_with_ids(row)]
    are_numbers = bool(numbered) and 2 * len(numbered) > len(head) - numbered[0]
    rows = [head[number] for number in numbered] if are_numbers else head
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    last = next(row for row in reversed(rows) if len(row) == width)
    columns = [i for i, field in enumerate(last) if field][:3]
    if len(columns) < 2:
        raise ValueError("it is not an edge list: its lines do not name two nodes each")
    if len(columns) == 3 and last[columns[2]] == "{}":  # as NetworkX writes no data
        columns.pop()
    if len(last) > 4 and len(head) in (width, width + 1):
        raise ValueError("it looks like a whole matrix; load that with numpy.loadtxt")
    if are_numbers:
        return numbered[0], columns, True
    first = next(
        (
            number
            for number, row in enumerate(head)
            if len(row) == width and (len(columns) < 3 or _text.is_number(row[columns[2]]))
        ),
        0,
    )
    return first, columns, False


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
                f"line {number} does not begin with two node numbers: {line[:60]!r}. If "
                "the nodes have names, pass first_node='names'"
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
