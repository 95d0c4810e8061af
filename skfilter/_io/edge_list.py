"""Parses a list of edges, with or without the Gset header of two counts."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from . import text as _text
from .edge_layout import (
    ID,
    SAMPLE,
    STRAY,
    UNWEIGHTED,
    by_rows,
    by_titles,
    fields_of,
    lacks_corner,
    separator_of,
    starts_with_ids,
)
from .graph_matrix import Edges


def parse_edges(
    lines: list[str],
    has_counts: bool | None,
    by_name: bool,
    decimal: str | None,
    header: bool | None = None,
    weight: bool | str = True,
) -> Edges:
    """Read the lines; `has_counts` is None where the file must show it."""
    kept = [
        number
        for number, line in enumerate(lines)
        if (text := line.strip(_text.EMPTY)) and not text.startswith(_text.COMMENTS)
    ]
    if not kept:
        raise ValueError("it holds no edges")
    lines = _without_strays(lines, kept)
    separator = separator_of([lines[number] for number in kept[:SAMPLE]])
    head = [fields_of(lines[number], separator) for number in kept[:SAMPLE]]
    if lacks_corner(head, all(lines[number][0] == '"' for number in kept[:2])):
        head[0].insert(0, "")
    titled = None if header is False else by_titles(head, weight)
    if titled is None and isinstance(weight, str):
        raise ValueError(f"no row titles two columns of nodes and one of {weight!r}")
    first, columns, are_numbers = titled or by_rows(head)
    if titled:
        has_counts = has_counts or False
    elif header and first == 0:
        first = 1
    if first == len(head):
        raise ValueError("it holds no edges")
    counts = None
    is_short = len(head[first]) == 2 and len(columns) == 3
    if are_numbers and (has_counts or (has_counts is None and is_short)):
        if not starts_with_ids(head[first]):
            raise ValueError(f"line {kept[first] + 1} should count the nodes and edges")
        counts = int(float(head[first][0])), int(float(head[first][1]))
        first += 1
    elif has_counts:
        raise ValueError("it does not begin with the counts of nodes and edges")
    body = kept[first:]
    if titled and separator != " " and not are_numbers:
        body = _with_hashtags(lines, kept[first - 1], separator, body)
    columns = columns if weight else columns[:2]
    edges = None
    if are_numbers and not by_name and decimal != ",":
        edges = _parse_plain([lines[number] for number in body], separator, columns)
    if edges is None:
        numbered = [(number + 1, lines[number]) for number in body]
        is_named = by_name or not are_numbers
        # With a delimiter, a longer row is one whose unwanted weight is not empty.
        spare = int(not weight and (bool(titled) or separator != " "))
        edges = _parse_fields(numbered, separator, columns, is_named, decimal, spare)
    if header is None and not (titled or are_numbers) and edges.weights is None:
        _refuse_possible_titles(edges.ends)
    edges.counts = counts
    if has_counts is None and counts is None and edges.ends.dtype.kind == "f":
        return _without_counts(edges)
    return edges


def _without_strays(lines: list[str], kept: list[int]) -> list[str]:
    """Take off a separator that ends most lines, and so is no part of a name."""
    ends = Counter(lines[number].rstrip()[-1:] for number in kept[:SAMPLE])
    if 2 * sum(ends[mark] for mark in ",;|") <= ends.total():
        return lines
    return [line.rstrip(STRAY) for line in lines]


def _with_hashtags(
    lines: list[str], titles: int, separator: str, body: list[int]
) -> list[int]:
    """Add the lines that begin like comments, but name a node such as #python."""
    width = len(fields_of(lines[titles], separator))
    tagged = (
        number
        for number in range(titles + 1, len(lines))
        if re.match(r"#\w", lines[number])
        and len(fields_of(lines[number], separator)) == width
    )
    return sorted([*body, *tagged])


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
    lines: list[_text.Line],
    separator: str,
    columns: list[int],
    is_named: bool,
    decimal: str | None,
    n_spare: int,
) -> Edges:
    rows = [fields_of(line, separator) for _, line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    for (number, line), row in zip(lines, rows, strict=True):
        is_short = len(row) <= max(columns[:2]) or not all(row[c] for c in columns[:2])
        if is_short or (len(row) > width + n_spare and width == len(columns)):
            hint = ". If their weights are empty, fill them in or pass weight=False"
            raise ValueError(
                f"line {number} should have {max(width, len(columns))} fields like the "
                f"others: {line[:60]!r}{hint if (width, len(row)) == (2, 3) else ''}"
            )
        if not (is_named or all(ID.fullmatch(row[c]) for c in columns[:2])):
            raise ValueError(
                f"line {number} does not begin with two node numbers: {line[:60]!r}. "
                "If the nodes have names, pass first_node='names'"
            )
    pairs = [(row[columns[0]], row[columns[1]]) for row in rows]
    ends = np.array(pairs, object if is_named else float).reshape(-1, 2)
    if len(columns) == 2:
        return Edges(ends, None)
    fields = [row[columns[2]] if columns[2] < len(row) else "" for row in rows]
    if set(fields) == {UNWEIGHTED}:
        return Edges(ends, None)
    return Edges(ends, weights_of(fields, [number for number, _ in lines], decimal))


def weights_of(
    fields: list[str], line_numbers: Sequence[int] | np.ndarray, decimal: str | None
) -> np.ndarray:
    """Return the fields' values, or name the first that is no weight."""
    distinct = dict.fromkeys(fields)  # often few, and each is slow to check
    mark = _text.decimal_mark(distinct, decimal)
    values = {field: _text.to_number(field, mark) for field in distinct}
    for field, value in values.items():
        if value is not None:
            continue
        number = line_numbers[fields.index(field)]
        if not field:
            raise ValueError(
                f"the weight on line {number} is empty. Fill it in, or pass "
                "weight=False"
            )
        raise ValueError(
            f"the weight {field[:30]!r} on line {number} is not a finite number with "
            f"the decimal mark {mark!r}. If that column holds no weights, pass "
            "weight=False"
        )
    return np.array([values[field] for field in fields], float)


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
