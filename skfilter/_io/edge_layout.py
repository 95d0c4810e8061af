"""Finds where an edge list begins, and which columns hold its nodes and weights."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from . import text as _text

# The first row of data, the columns to read, and whether the nodes are numbers.
Layout = tuple[int, list[int], bool]

# Lines that decide the layout: enough to outvote a header, and quick to split.
SAMPLE = 200
ID = re.compile(r"\+?\d+(?:\.0*)?|\d\.\d+[eE]\+\d+", re.ASCII)
_NETWORKX_DATA = re.compile(r"\{(?:.*'weight': (?:np\.\w+\()?([^,})]+))?.*\}")
STRAY = " \t,;|"  # what may be left over at the end of a line
UNWEIGHTED = "1e0"  # stands for the weight of a NetworkX edge that has none
TIME = re.compile(r"(unix)?(time(stamp)?|date|year|ts)")
WEIGHT = re.compile(r"(edge)?weights?|w|value|strength|count")
_ROW_NUMBER = re.compile(r"edge(id|no)?|index|row|no")
# Where spaces may be part of a name, so may a "#", as in "Flat #2".
_COMMENT, _PLAIN_COMMENT = re.compile(r"\s#"), re.compile(r"(?<=\d)\s+#|\s#(?!\S)")
_TITLES = (
    re.compile(r"(source|src|from|start|tail)(node|id)?|(node|vertex|id)[1a]|[ui]"),
    re.compile(r"(target|dst|dest|to|end|head)(node|id)?|(node|vertex|id)[2b]|[vj]"),
    WEIGHT,
)


def fields_of(line: str, separator: str) -> list[str]:
    if line.endswith("}"):
        line = _NETWORKX_DATA.sub(lambda found: found[1] or UNWEIGHTED, line)
    if "#" in line:
        marks = (_COMMENT if separator == " " else _PLAIN_COMMENT).finditer(line)
        bare = (m.start() for m in marks if not line.count('"', 0, m.start()) % 2)
        line = line[: next(bare, None)]
    if (trimmed := line.rstrip(STRAY))[-1:].isdigit():
        line = trimmed
    fields = _text.split(line, separator)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def starts_with_ids(fields: list[str]) -> bool:
    fields = [field for field in fields if field]
    return len(fields) > 1 and all(map(ID.fullmatch, fields[:2]))


def separator_of(sample: list[str]) -> str:
    """Return the one that gives most lines two node numbers, or else two fields."""

    def merit(separator: str) -> tuple[int, bool]:
        rows = [fields_of(line, separator) for line in sample]
        splits = sum(len(row) > 1 for row in rows) > len(rows) / 2
        numbered = sum(map(starts_with_ids, rows))
        return numbered * (numbered >= len(rows) / 4), splits

    return max("\t;,| ", key=merit)  # a space comes last, as names may hold one


def by_titles(head: list[list[str]], weight: bool | str) -> Layout | None:
    """Return the layout that a row of column titles gives, if there is one."""
    for number, row in enumerate(head):
        titles = list(map(plain_title, row))
        source, target, weights = (
            next((i for i, title in enumerate(titles) if kind.fullmatch(title)), None)
            for kind in _TITLES
        )
        below = [r for r in head[number + 1 :] if len(r) >= len(row) - 1]
        if len(row) > 2 and not row[0] and below and all(r[0] for r in below):
            if [r[0] for r in below] == row[1 : len(below) + 1]:
                raise ValueError("it looks like a whole matrix; load that with pandas")
            if source is None or target is None:  # after pandas' or R's row names
                source, target = 1, 2
        if source is None or target is None:
            if starts_with_ids(row):
                break
            if not _are_titles(row, head[number + 1 :]):
                continue
            source, target = _node_columns(titles, below, weight)
        rest = [r for r in head[number + 1 :] if len(r) > max(source, target)]
        others = {name for r in head if r is not row for name in r}
        if {row[source], row[target]} & others or (row[0] and _text.is_number(row[-1])):
            break  # an edge between nodes with names such as u and v
        are_numbers = all(ID.fullmatch(r[c]) for r in rest for c in (source, target))
        if isinstance(weight, str):
            if weight not in row:
                raise ValueError(f"none of its columns, {row}, is weight={weight!r}")
            weights = row.index(weight)
        elif weight and weights is None:
            example = _last_filled([r for r in rest if len(r) <= len(row)])
            if len(example) == len(row):
                weights = _only_numbers(titles, example, max(source, target) + 1)
        columns = [source, target] if weights is None else [source, target, weights]
        return number + 1, columns, are_numbers
    return None


def lacks_corner(head: list[list[str]], is_quoted: bool) -> bool:
    """Return whether the rows have names, which R writes with no title above them."""
    titles, *rows = head
    if any(map(_text.is_number, titles)) or {*map(len, rows)} != {len(titles) + 1}:
        return False
    return len(titles) > 1 and (is_quoted or (len(titles) > 2 and _counts(rows, 0)))


def _counts(rows: list[list[str]], column: int) -> bool:
    """Return whether the column numbers the rows."""
    return any(
        all(row[column] == str(i) for i, row in enumerate(rows, first))
        for first in (0, 1)
    )


def _are_titles(row: list[str], below: list[list[str]]) -> bool:
    """Return whether the row is all words, above columns of which one is numbers."""
    if len(row) < 3 or not all(row) or any(map(_text.is_number, row)):
        return False
    ends = below[:1] + below[-1:]
    if not below or any(len(end) not in (len(row) - 1, len(row)) for end in ends):
        return False
    if len(below[0]) == len(row):
        return any(map(_text.is_number, below[0]))
    # An empty weight shortens a row, which then differs from a second line of titles
    # or of counts only in that its nodes recur.
    later = {field for r in below[1:] for field in r[:2]}
    recurs = not starts_with_ids(below[0]) and not later.isdisjoint(below[0])
    return recurs and any(len(r) == len(row) and _text.is_number(r[-1]) for r in below)


def _last_filled(rows: list[list[str]]) -> list[str]:
    """Return each column's last field that is not empty."""
    return [
        next((field for field in reversed(column) if field), "")
        for column in zip_longest(*rows)
    ]


def _node_columns(
    titles: list[str], below: list[list[str]], weight: bool | str
) -> list[int]:
    """Return the first two columns whose titles do not rule out nodes."""
    other = [WEIGHT, TIME, _ROW_NUMBER]
    columns = [
        i
        for i, title in enumerate(titles)
        if not any(kind.fullmatch(title) for kind in other)
        if not (isinstance(weight, str) and title == plain_title(weight))
    ]
    if len(columns) > 2 and titles[0] == "id" and len(below) > 2 and _counts(below, 0):
        raise ValueError(
            "its first column may number the rows. Title the nodes' columns 'source' "
            "and 'target'"
        )
    return columns[:2] if len(columns) > 1 else [0, 1]


def plain_title(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def _only_numbers(titles: list[str], row: list[str], first: int) -> int | None:
    """Return the one column from `first` on that could hold weights."""
    found = [
        i
        for i in range(first, len(row))
        if _text.is_number(row[i]) and not TIME.fullmatch(titles[i])
        if titles[i] not in ("id", "label", "key")
    ]
    if len(found) > 1:
        raise ValueError(
            f"{titles[found[0]]!r} or {titles[found[1]]!r} may be the weight. Pass "
            "the column's title as weight=, or weight=False"
        )
    return found[0] if found else None


def by_rows(head: list[list[str]]) -> Layout:
    """Return the layout that most of the rows show."""
    numbered = [number for number, row in enumerate(head) if starts_with_ids(row)]
    are_numbers = bool(numbered) and 2 * len(numbered) > len(head) - numbered[0]
    rows = [head[number] for number in numbered] if are_numbers else head
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    full = [row for row in rows if len(row) == width]
    last = full[-1]
    # The first row may hold titles, even above a column that is empty.
    example = _last_filled(full if are_numbers else full[1:] or full)
    columns = [i for i, field in enumerate(example) if field][:3]
    if len(columns) < 2:
        raise ValueError("it is not an edge list: its lines do not name two nodes each")
    if _is_matrix([row for row in head if len(row) == width]):
        raise ValueError("it looks like a whole matrix; load that with numpy.loadtxt")
    counts_rows = [row[0] for row in rows] == [str(i) for i in range(len(rows))]
    if width > 3 and counts_rows and len(rows) > 2 and starts_with_ids(last[1:]):
        raise ValueError(
            "its first column may number the rows. Title the columns 'source', "
            "'target' and 'weight'"
        )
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
    later = {row[c] for row in head[first:] for c in columns[:2] if c < len(row)}
    while first and _lacks_weight(head[first - 1], columns, later):
        first -= 1
    return first, columns, False


def _lacks_weight(row: list[str], columns: list[int], nodes: set[str]) -> bool:
    """Return whether a row above the data is an edge with no weight, not a title."""
    if len(columns) < 3 or len(row) <= columns[1] or any(row[columns[2] :][:1]):
        return False
    return any(row[column] in nodes for column in columns[:2])


def _is_matrix(rows: list[list[str]]) -> bool:
    """Return whether the rows are too wide for edges, or square and symmetric."""
    is_symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    # An edge has two nodes and a few attributes, seldom more than eight fields.
    is_wide = len(rows[0]) > 8 and all(map(_text.is_number, rows[-1][1:]))
    return is_wide or (is_symmetric and len(rows) > 2 and rows[0][0] == rows[1][1])
