"""Reads GML and GraphML through NetworkX, after mending what it would misread."""

import codecs
import importlib
import re
import warnings
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._numerics import warn
from . import text as _text
from .edge_layout import TIME, WEIGHT, plain_title
from .graph_matrix import Edges

GML_START = re.compile(
    r'^[ \t]*(?:\w+[ \t]+(?:"[^"\n]*"|\d\S*)[ \t]+)*'
    r"(graph\s*\[)\s*(?:[#\]]|[a-z]\w*[\s\[])",
    re.IGNORECASE | re.MULTILINE,
)
GRAPHML_START = re.compile(r"<(?:\w+:)?graphml(?:[\s>]|$)")
_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s"\[\]]+')
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
# The attribute that carries an edge's direction, named as no file would name one.
_IS_ARC = " directed"


def declared_encoding(content: bytes | str) -> str | None:
    """Return the legacy encoding that an XML file declares and still has, or None."""
    if isinstance(content, str) or not (found := _DECLARED.match(content)):
        return None
    try:
        content.decode()  # an editor that saves as UTF-8 leaves the declaration stale
    except UnicodeDecodeError:
        try:
            name = codecs.lookup(found[1].decode()).name
        except LookupError:
            return None
        return None if name.startswith(("utf", "ascii")) else name
    return None


def parse_gml(lines: list[str], decimal: str | None, weight: bool | str) -> Edges:
    """Read the graph of a GML file."""
    text = "\n".join(lines)
    if not (start := GML_START.search(text)):
        raise ValueError("it has no GML graph, which begins 'graph ['")
    above = "\n" * text.count(
        "\n", 0, start.start(1)
    )  # messages keep their line numbers
    graph = _through_networkx("GML", above + _plain_gml(text[start.start(1) :]))
    return _edges(graph, {}, decimal, weight)


def _plain_gml(text: str) -> str:
    """Rewrite the graph with keys in lower case, and with repeated edges allowed."""
    depth, key = 0, ""

    def rewrite(found: re.Match[str]) -> str:
        nonlocal depth, key
        token, owner = found[0], key
        if token[0] == "#":
            return ""
        key = ""
        if token in ("[", "]"):
            depth += 1 if token == "[" else -1
            return " [ multigraph 1 " if (token, depth) == ("[", 1) else token
        if not owner:
            key = token.lower()
            # As a key, NetworkX would want it to differ between parallel edges.
            return {"multigraph": "was_multigraph", "key": "was_key"}.get(key, key)
        if token[0] == '"':
            return token.replace("\n", " ") + "\n" * token.count("\n")
        # NetworkX takes 1e-05 for 1, so all but integers reach us as they are written.
        return token if re.fullmatch(r"[+-]?[0-9]+", token) else f'"{token}"'

    return _GML_TOKEN.sub(rewrite, text)


def parse_graphml(lines: list[str], decimal: str | None, weight: bool | str) -> Edges:
    """Read the graph of a GraphML file."""
    text = "\n".join(lines)
    if not (start := GRAPHML_START.search(text)):
        raise ValueError("it has no <graphml> element")
    if "<!ENTITY" in text[: start.start()]:
        raise ValueError("it defines XML entities, which GraphML has no use for")
    at = next((i for i, line in enumerate(lines) if line.lstrip()[:1] == "<"), 0)
    body = re.sub(r"^\s*<\?xml\b[^>]*>", "", "\n".join(lines[at:]))
    try:
        root = ElementTree.fromstring("\n" * at + body)
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not valid GraphML: {error}") from error
    plain, defaults = _plain_graphml(root)
    graph = _through_networkx("GraphML", ElementTree.tostring(plain, "unicode"))
    return _edges(graph, defaults, decimal, weight)


def _plain_graphml(
    root: ElementTree.Element,
) -> tuple[ElementTree.Element, dict[str, str]]:
    """Return one flat graph whose data is text, and the edges' default attributes.

    NetworkX would drop nested graphs and edges that share an id, and would refuse
    mixed directions and numbers that do not have their declared type.
    """

    def add(parent: ElementTree.Element, tag: str, **attributes: str) -> Any:
        return ElementTree.SubElement(parent, _NAMESPACE + tag, attributes)

    if (n_graphs := len(root.findall("{*}graph"))) != 1:
        raise ValueError(f"it holds {n_graphs} graphs, and should hold one")
    if root.find(".//{*}hyperedge") is not None:
        raise ValueError("it holds hyperedges, which a matrix cannot")
    plain, defaults = ElementTree.Element(_NAMESPACE + "graphml"), {}
    for key in [*root.findall("{*}key"), ElementTree.Element("key", id=_IS_ARC)]:
        name = key.get("attr.name") or key.get("id", "")
        types = {"attr.name": name, "attr.type": "string"}
        add(plain, "key", id=key.get("id", ""), **types)
        default = key.findtext("{*}default", "").strip()
        if default and key.get("for", "all") in ("edge", "all"):
            defaults[name] = default
    flat = add(plain, "graph", edgedefault="directed")
    ids: set[str | None] = set()
    for node in root.iterfind(".//{*}graph/{*}node"):
        if node.get("id") in ids or "id" not in node.attrib:
            raise ValueError(f"the node id {node.get('id')!r} is missing or repeated")
        ids.add(node.get("id"))
        _copy_data(node, add(flat, "node", id=node.attrib["id"]))
    for graph in root.iterfind(".//{*}graph"):
        usual = str(graph.get("edgedefault", "").lower() == "directed")
        for edge in graph.iterfind("{*}edge"):
            ends = {end: edge.get(end, "") for end in ("source", "target")}
            if unknown := set(ends.values()) - ids:
                raise ValueError(
                    f"an edge names {min(unknown)!r}, which is no node's id"
                )
            _copy_data(edge, copy := add(flat, "edge", id=str(len(flat)), **ends))
            is_arc = edge.get("directed", usual).lower() in ("true", "1")
            add(copy, "data", key=_IS_ARC).text = str(is_arc)
    return plain, defaults


def _copy_data(source: ElementTree.Element, target: ElementTree.Element) -> None:
    for data in source.iterfind("{*}data"):
        data.tag = _NAMESPACE + "data"
        target.append(data)


def _through_networkx(name: str, text: str) -> Any:
    try:
        networkx = importlib.import_module("networkx")
    except ImportError as error:
        raise ValueError(
            f"this is a {name} file, which needs NetworkX. Install skfilter[formats], "
            "or export it as a list of edges"
        ) from error
    try:
        if name == "GML":
            return networkx.parse_gml(text, label=None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern drawing, not the edges
            return networkx.parse_graphml(text, force_multigraph=True)
    # On a malformed file, its parsers let errors of many kinds through.
    except (
        networkx.NetworkXError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
    ) as error:
        raise ValueError(f"it is not valid {name}: {error}") from error


def _edges(
    graph: Any, defaults: dict[str, str], decimal: str | None, weight: bool | str
) -> Edges:
    rows = {node: row for row, node in enumerate(graph)}
    links = [(u, v, defaults | data) for u, v, data in graph.edges(data=True)]
    ends = np.array([(rows[u], rows[v]) for u, v, _ in links], int).reshape(-1, 2)
    usual = str(graph.is_directed())
    is_arc = np.array([d.pop(_IS_ARC, usual) == "True" for *_, d in links], bool)
    weights = None
    if links and (title := _weight_title([data for *_, data in links], weight)):
        fields = [str(data.get(title, 1)).strip() for *_, data in links]
        mark = _text.decimal_mark(fields, decimal)
        values = [_text.to_number(field, mark) for field in fields]
        if None in values:
            u, v, _ = links[at := values.index(None)]
            fault = (
                f"{fields[at][:30]!r}, not a finite number" if fields[at] else "empty"
            )
            raise ValueError(
                f"the weight {title!r} of the edge from {u} to {v} is {fault}. Correct "
                "it, or pass weight=False"
            )
        weights = np.array(values)
    return Edges(ends, weights, nodes=_names(graph), is_directed=is_arc)


def _weight_title(data: list[dict[str, Any]], weight: bool | str) -> str | None:
    """Return the attribute that holds the weights, if any does."""
    if not weight:
        return None
    examples = {title: value for each in data for title, value in each.items()}
    if isinstance(weight, str):
        for title in (weight, weight.lower()):  # GML's keys are in lower case by now
            if title in examples:
                return title
        raise ValueError(
            f"none of its edges' attributes, {list(examples)}, is weight={weight!r}"
        )
    for pattern in ("weight", "value", WEIGHT):
        found = [
            title for title in examples if re.fullmatch(pattern, plain_title(title))
        ]
        if len(found) > 1:
            raise ValueError(
                f"{found[0]!r} or {found[1]!r} may be the weight. Pass its name as "
                "weight=, or weight=False"
            )
        if found:
            return found[0]
    for title, value in examples.items():
        plain = plain_title(title)
        is_other = re.fullmatch(r"(edge|su)?id|(was)?key|(edge)?label", plain)
        if _text.is_number(str(value)) and not (is_other or TIME.fullmatch(plain)):
            warn(
                f"The edges' attribute {title!r} is not read as their weight. Pass "
                f"weight={title!r} if it is, or else weight=False."
            )
            break
    return None


def _names(graph: Any) -> np.ndarray:
    """Return the labels if they tell the nodes apart, and else the ids."""
    data = [{k.lower(): v for k, v in each.items()} for _, each in graph.nodes.data()]
    for title in ("label", "name"):
        names = [str(each.get(title, "")).strip() for each in data]
        if all(names) and len(set(names)) == len(names):
            return np.array(names, object)
    are_numbers = all(isinstance(node, int) and abs(node) < 2**63 for node in graph)
    return np.fromiter(graph, np.int64 if are_numbers else object)
