"""Parses METIS files, and tells them from lists of edges."""

import re
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from . import text as _text
from .edge_layout import SAMPLE
from .edge_list import weights_of
from .graph_matrix import Edges, require_nodes

# The counts of nodes and edges, then optionally fmt and ncon; 18 digits fit int64.
_HEADER = re.compile(
    r"(\d{1,18}) (\d{1,18})(?: 0*([01]{1,3})(?: (\d{1,9}))?)?", re.ASCII
)
# Mirrored entries that chance seldom gives an edge list: those of three edges.
_TELLING = 6


@dataclass
class _Table:
    """A header, and the fields of the lines below it that are not comments."""

    n: int
    m: int
    header_width: int
    n_leading: int  # a node's size and weights, which come before its neighbors
    step: int  # 2 if a weight follows each neighbor
    numbers: list[int]
    rows: list[list[str]]


@dataclass
class _Entries:
    """Each mention of a neighbor: its row of the table, the neighbor and the weight."""

    rows: np.ndarray
    neighbors: np.ndarray
    weights: np.ndarray | None
    first: int


def parse_metis(lines: list[str], first_node: Any, decimal: str | None) -> Edges:
    """Read lines that are known to be METIS."""
    table = _table(lines, is_guess=False)
    if table is None:
        raise ValueError(
            "it has no METIS header: the counts of nodes and edges, and optionally fmt "
            "and ncon, such as '7 11 001'"
        )
    return _edges(table, _entries(table, first_node, decimal))


def guess_metis(lines: list[str], first_node: Any, decimal: str | None) -> Edges | None:
    """Read the lines if they are METIS, and return None if they are something else."""
    if (table := _table(lines, is_guess=True)) is None:
        return None
    widths = [len(row) for row in table.rows if row]
    is_list = set(widths) <= {table.header_width}
    is_wide = min(widths, default=0) > 2
    # In METIS, m lines of three neighbors or more would make more than m edges.
    is_gset = table.header_width == 2 and len(widths) == table.m and is_wide
    # Alone, a line such as "3 0" is an edge, unless each node has its empty line.
    if is_gset or not (widths or 1 < table.n < len(table.rows)):
        return None
    try:
        edges = _edges(table, entries := _entries(table, first_node, decimal))
    except ValueError as error:
        if is_list or not _resembles_metis(table):
            return None
        raise ValueError(
            f"it looks like a METIS file, but {error}. If it is a list of edges, pass "
            "format='edges'"
        ) from error
    if not is_list:
        return edges
    pairs = np.c_[entries.rows, entries.neighbors]
    has_loops = (edges.ends[:, 0] == edges.ends[:, 1]).any()
    if has_loops or len(np.unique(pairs, axis=0)) < len(pairs):
        return None  # METIS proper has neither loops nor repeats
    raise ValueError(
        "it may be a METIS file or a list of edges, whose first line may be an edge or "
        "the counts. Pass format='metis', format='edges' or format='gset'"
    )


def _table(lines: list[str], is_guess: bool) -> _Table | None:
    """Split the lines, or return None if they have no header or far too many rows."""
    for start, line in enumerate(lines):
        head = re.split(r'[\s,;|"]+', re.split("[%#]", line)[0].strip(_text.EMPTY))
        if all(map(_text.is_number, head[:2])) and len(head) > 1:
            break
        if is_guess and start > SAMPLE and head != [""]:
            return None
    if not (found := _HEADER.fullmatch(" ".join(head))):
        return None
    n, m, fmt = int(found[1]), int(found[2]), (found[3] or "").zfill(3)
    n_weights = int(found[4] or 0)
    if n_weights > 1 and fmt[1] == "0":
        return None
    numbers = [
        number
        for number, text in enumerate(lines[start + 1 :], start + 2)
        if not text.lstrip(' \t"').startswith(_text.COMMENTS)
    ]
    # A little slack lets a file with a stray line be named as damaged.
    if is_guess and sum(bool(lines[i - 1].strip(_text.EMPTY)) for i in numbers) > n + 9:
        return None
    # Commas part the fields only if they part the header's; else they are decimal.
    has_commas = re.match(r'\W*\d+"?\s*,', line)
    spaces = str.maketrans(dict.fromkeys(';|",' if has_commas else ';|"', " "))
    bare = (lines[i - 1].partition("%")[0].partition("#")[0] for i in numbers)
    rows = [text.translate(spaces).rstrip(_text.EMPTY).split() for text in bare]
    n_leading = int(fmt[0]) + int(fmt[1]) * max(n_weights, 1)
    return _Table(n, m, len(head), n_leading, 1 + int(fmt[2]), numbers, rows)


def _entries(table: _Table, first_node: Any, decimal: str | None) -> _Entries:
    lead, step = table.n_leading, table.step
    for number, row in zip(table.numbers, table.rows, strict=True):
        if row and len(row) < lead:
            raise ValueError(f"line {number} should begin with {lead} node weights")
        if row and (len(row) - lead) % step:
            raise ValueError(f"on line {number} a neighbor's weight is missing")
    lists = [row[lead::step] for row in table.rows]
    rows = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    fields = list(chain.from_iterable(lists))
    try:
        neighbors = np.array(fields, np.int64)
    except (ValueError, OverflowError):
        at = next(i for i, f in enumerate(fields) if not re.fullmatch(r"\d{1,18}", f))
        raise ValueError(
            f"{fields[at][:30]!r} on line {table.numbers[rows[at]]} is not a node "
            "number"
        ) from None
    first = first_node if first_node in (0, 1) else int(0 not in neighbors)
    if (is_outside := (neighbors < first) | (neighbors >= table.n + first)).any():
        at = int(is_outside.argmax())
        raise ValueError(
            f"its nodes should run from {first} to {table.n + first - 1}, but line "
            f"{table.numbers[rows[at]]} names {neighbors[at]}"
        )
    weights = None
    if step == 2:
        fields = [field for row in table.rows for field in row[lead + 1 :: 2]]
        weights = weights_of(fields, np.array(table.numbers)[rows], decimal)
    return _Entries(rows, neighbors - first, weights, first)


def _edges(table: _Table, entries: _Entries) -> Edges:
    """Check that the entries make the header's graph, and keep each edge once."""
    filled = np.flatnonzero([bool(row) for row in table.rows])
    if len(filled) > table.n or (table.n_leading and len(filled) < table.n):
        raise ValueError(
            f"its header promises {table.n} nodes, but {len(filled)} lines follow"
        )
    # An empty line may be a node without edges or mere spacing, and editors drop them.
    # The nodes with a line to fill are those that are neighbors, which settles it.
    listed = np.arange(table.n) if table.n_leading else np.unique(entries.neighbors)
    i, j, weights = entries.rows, entries.neighbors, entries.weights
    if len(listed) == len(filled):
        i = listed[np.searchsorted(filled, i)]
    n_loops = np.count_nonzero(i == j)
    if 2 * table.m not in (len(i), len(i) + n_loops):  # a loop is counted either way
        raise ValueError(
            f"its header promises {table.m} edges, which makes {2 * table.m} "
            f"neighbors, but {len(i)} follow"
        )
    _check_mirrored(i, j, weights, entries.first)
    require_nodes(table.n)
    once, nodes = i <= j, np.arange(table.n) + entries.first
    weights = None if weights is None else weights[once]
    return Edges(np.c_[i, j][once], weights, nodes=nodes, is_directed=False)


def _check_mirrored(
    i: np.ndarray, j: np.ndarray, weights: np.ndarray | None, first: int
) -> None:
    w = np.ones(len(i)) if weights is None else weights
    out, back = np.lexsort((w, j, i)), np.lexsort((w, i, j))
    pairs, mirrors = np.c_[i, j][out] + first, np.c_[j, i][back] + first
    if (differs := (pairs != mirrors).any(axis=1)).any():
        pair, mirror = (side[differs.argmax()].tolist() for side in (pairs, mirrors))
        a, b = pair if pair < mirror else mirror[::-1]
        raise ValueError(
            f"node {a} lists {b} as a neighbor more often than {b} lists it"
        )
    if (differs := w[out] != w[back]).any():
        at = differs.argmax()
        raise ValueError(
            f"the edge from {pairs[at, 0]} to {pairs[at, 1]} weighs {w[out[at]]:g}, "
            f"and {w[back[at]]:g} the other way"
        )


def _resembles_metis(table: _Table) -> bool:
    """Return whether a table that fails the checks is still more METIS than not."""
    filled = [row for row in table.rows if row]
    widths = {len(row) for row in filled}
    if widths == {1} or (len(filled) == table.n and len(widths) > 2):
        return True  # the lines of an edge list differ by an optional field at most
    are_pairs = all((width - table.n_leading) % 2 == 0 for width in widths)
    if table.step == 2 and are_pairs and widths not in ({2}, {4}):
        return True  # as fmt says, and unlike a list with or without a column of times
    for rows in (table.rows, filled):
        # Both steps are tried, as the header's fmt may be the fault.
        for step in (1, 2):
            pairs = {
                (node, int(field))
                for node, row in enumerate(rows[:SAMPLE], 1)
                for field in row[table.n_leading :: step]
                if field.isdecimal() and len(field) < 9
                if node != int(field) <= min(len(rows), SAMPLE)
            }
            n_mirrored = sum((b, a) in pairs for a, b in pairs)
            if n_mirrored >= max(_TELLING, 0.75 * len(pairs)):
                return True
    # Cut short, a file shows few mirrors, but its lines still vary as degrees do.
    return len(widths) > 3 and all(
        f.isdecimal() for row in filled[:SAMPLE] for f in row
    )
