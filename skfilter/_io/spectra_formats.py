"""The standard formats of spectra, which need no guessing, and the vendors' own."""

import importlib
import io
import re
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

_RECORD = re.compile(r"\s*##([^=]*)=(.*)")
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]\d+)?|\?")
# A suffix, what writes it, and a library that reads it.
_VENDORS = {
    r"\.spc": ("a Galactic SPC", "spc-io"),
    r"\.wdf": ("a Renishaw WiRE", "renishawWiRE"),
    r"\.(spa|spg|srs)": ("a Thermo OMNIC", "SpectroChemPy"),
    r"\.\d+": ("a Bruker OPUS", "brukeropus"),
    r"\.spe": ("a Princeton Instruments", "imageio"),
    r"\.(raw|rd|cnf)": ("a diffractometer's or detector's", "xylib"),
    r"\.mat": ("a MATLAB", "scipy.io.loadmat"),
}


class Found(NamedTuple):
    """Spectra on one axis. An empty name stands for the spectrum's number."""

    axis: np.ndarray
    data: np.ndarray
    names: list[str]
    uncertainty: np.ndarray | None = None
    coordinates: np.ndarray | None = None


def stacked(parts: list[Found]) -> Found:
    """Join blocks that share their axis."""
    axis = parts[0].axis
    for number, part in enumerate(parts, 1):
        if part.axis.shape != axis.shape or abs(part.axis - axis).max() > 1e-6 * np.ptp(
            axis
        ):
            raise ValueError(
                f"block {number} has another axis than the first. Save each block as a "
                "file of its own"
            )
    names = [name for part in parts for name in part.names]
    return Found(axis, np.vstack([part.data for part in parts]), names)


def refuse_vendors(content: bytes, name: str) -> None:
    """Name a binary file's maker, if its suffix tells."""
    if b"\0" in content[:2000] and min(set(content[:2000]) - {0}, default=9) < 9:
        for suffix, (kind, library) in _VENDORS.items():
            if re.fullmatch(suffix, PurePath(name).suffix.lower()):
                raise ValueError(
                    f"this seems to be {kind} file, which is not text. Read it with "
                    f"{library}, or export it as text"
                )


def workbook_lines(content: bytes) -> list[str] | None:
    """Return a workbook's one sheet of numbers as lines with tabs, or else None."""
    if not content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    calamine = _optional("python_calamine", "a workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except calamine.CalamineError as error:
        raise ValueError(
            "this is an archive or a damaged workbook. Export it as text or CSV"
        ) from error
    counts = {
        name: sum(isinstance(cell, int | float) for row in rows for cell in row)
        for name, rows in sheets.items()
    }
    # A sheet of settings has a few numbers too.
    tables = [
        name for name, count in counts.items() if 10 * count >= max(counts.values())
    ]
    if len(tables) > 1 and any(counts.values()):
        raise ValueError(
            f"the sheets {tables} each hold a table. Save one of them as CSV"
        )

    def field(cell: Any) -> str:
        text = " ".join(str(cell).replace('"', '""').split())
        return f'"{text}"' if '"' in text else text

    return ["\t".join(map(field, row)) for row in sheets[tables[0]]]


def read_jcamp(lines: list[str]) -> Found | None:
    """Return each block of a JCAMP-DX file, or None if this is not one."""
    blocks: list[tuple[dict[str, str], list[str]]] = []
    header: dict[str, str] = {}
    body: list[str] | None = None
    for line in lines:
        line = line.partition("$$")[0]
        if record := _RECORD.match(line):
            label, body = re.sub(r"[\s_/-]", "", record[1]).upper(), None
            if label == "NTUPLES":
                raise ValueError("this JCAMP-DX holds NTUPLES. Read it with nmrglue")
            header = ({} if label == "TITLE" else header) | {label: record[2].strip()}
            if label in ("XYDATA", "XYPOINTS"):
                body = []
                blocks.append((header | {"FORM": record[2].strip().upper()}, body))
        elif body is not None and line.strip():
            body.append(line)
    return stacked([_jcamp_block(*block) for block in blocks]) if blocks else None


def _jcamp_block(header: dict[str, str], body: list[str]) -> Found:
    def number(label: str, default: str = "") -> float:
        try:
            return float((header.get(label) or default).replace(",", "."))
        except ValueError as error:
            raise ValueError(f"this JCAMP-DX has no number for ##{label}") from error

    if header["FORM"].startswith("(X++"):
        y, ends = np.array(_ordinates(body)), (number("FIRSTX"), number("LASTX"))
        x = np.linspace(*ends, len(y))
    else:
        rows = [_plain(line) for line in body]
        values = [value for row in rows for value in row or ()]
        if len(values) % 2 or None in rows or not header["FORM"].startswith("(XY..XY"):
            raise ValueError("this JCAMP-DX does not list plain pairs of x and y")
        x, y = np.reshape(np.array(values), (-1, 2)).T
        x = x * number("XFACTOR", "1")
    if not len(y) or len(y) != number("NPOINTS", str(len(y))):
        raise ValueError(
            f"this JCAMP-DX lists {len(y)} points, against ##NPOINTS="
            f"{header.get('NPOINTS', '')}. It may be cut short, or have decimal commas"
        )
    return Found(x, y[None] * number("YFACTOR", "1"), [header.get("TITLE", "")])


def _plain(line: str) -> list[float] | None:
    """Return a line's numbers, unless it is compressed. A sign may part two."""
    if _PLAIN_NUMBER.sub("", line).strip(" \t,;"):
        return None
    return [float(found.replace("?", "nan")) for found in _PLAIN_NUMBER.findall(line)]


def _ordinates(body: list[str]) -> list[float]:
    if all(rows := [_plain(line) for line in body]):
        return [value for row in rows for value in (row or [])[1:]]
    jcamp, repeats = _optional("jcamp", "compressed JCAMP-DX"), False
    values: list[float] = []
    for line in body:
        try:
            first, *rest = map(float, jcamp.parse(line)[1:])
        except Exception as error:  # the library raises no narrower kind
            raise ValueError(f"the JCAMP-DX line {line[:30]!r} is damaged") from error
        if repeats and first != values.pop():
            raise ValueError(f"the JCAMP-DX line {line[:30]!r} fails its own check")
        values += [first, *rest]
        # After a difference, the next line begins with the last value again.
        repeats = bool(re.search(r"[%J-Rj-r][\d.]*([S-Zs]\d*)?\s*$", line))
    return values


def read_gamma(lines: list[str]) -> Found | None:
    """Return an IAEA or ORTEC .Spe file, on its energies if it has a calibration."""
    sections: dict[str, list[str]] = {}
    fields: list[str] = []
    for line in lines:
        if line.startswith("$") and line.rstrip().endswith(":"):
            fields = sections[line.strip().upper()] = []
        elif sections:
            fields += line.split()
    if "$DATA:" not in sections:
        return None
    try:
        first, last, *counts = map(float, sections["$DATA:"])
        terms = sections.get("$MCA_CAL:", [])[1:] or sections.get("$ENER_FIT:", [])
        calibration = [float(term) for term in terms if not term.isalpha()]
    except ValueError as error:
        raise ValueError("its $DATA or its calibration is not all numbers") from error
    if len(counts) - (last - first) not in (0, 1):  # some programs write the count
        raise ValueError(
            f"its $DATA has {len(counts)} channels, where {last - first + 1:g} "
            "are declared"
        )
    axis = first + np.arange(len(counts))
    if any(calibration[1:]):
        axis = np.polynomial.polynomial.polyval(axis, calibration)
    return Found(axis, np.array([counts]), [""])


def _optional(module: str, what: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ValueError(
            f"this is {what}. Install skfilter[formats], or export it as plain text"
        ) from error
