"""Decodes text files, and reads their fields, as people and programs save them."""

import codecs
import csv
import gzip
import io
import math
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .._numerics import require_memory, total_memory

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
Line = tuple[int, str]

# What begins a comment or a Markdown fence, and all that an empty row may hold.
COMMENTS, EMPTY = ("#", "%", "//", "```"), ' \t,;|"'
# Bytes of memory that a byte of text may come to need, once split into fields.
_GROWTH = 40
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_PADDED = re.compile(r"^([A-Za-z#][^\0\n]*)\0+(?=\r?$)", re.MULTILINE)
_HEADER = 10_000  # characters
_FULL_WIDTH = {code + 0xFEE0: code for code in b"+,-.0123456789"}
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None})


def read_lines(source: Source, encoding: str | None = None) -> list[str]:
    """Return the lines of a file, gzipped or not, whatever ends them."""
    return lines_of(content_of(source), encoding)


def lines_of(content: bytes | str, encoding: str | None) -> list[str]:
    """Return the lines of a file's content."""
    text = content if isinstance(content, str) else _decode(content, encoding)
    if "\0" in text:  # instruments pad a name in the header with zeros
        text = _PADDED.sub(r"\1", text[:_HEADER]) + text[_HEADER:]
    if "\0" in text.rstrip("\0"):
        raise ValueError("this is not a text file. Export it as text or CSV")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def split(line: str, separator: str) -> list[str]:
    """Return a line's trimmed fields; a space stands for any run of white space."""
    if '"' not in line:
        fields = line.split(None if separator == " " else separator)
    else:
        line = " ".join(line.split()) if separator == " " else line
        try:
            fields = next(
                csv.reader([line], delimiter=separator, skipinitialspace=True)
            )
        except csv.Error:  # a field beyond the module's limit
            fields = [line]
    return [field.strip() for field in fields]


def to_number(field: str, decimal: str) -> float | None:
    """Return the field's value, or None if it is not a finite number."""
    field = field if field.isascii() else field.translate(_FULL_WIDTH)
    if not _NUMBER.fullmatch(field) or decimal == ",":
        whole, mark, rest = field.partition(decimal)
        grouping = "[. '\u2019]" if decimal == "," else "[, '\u2019]"
        if re.fullmatch(_GROUPED % grouping, whole):
            whole = re.sub(grouping, "", whole)
        elif "." in whole:
            return None
        field = (whole + "." * len(mark) + rest).lower().replace("d", "e")
        if not _NUMBER.fullmatch(field):
            return None
    return value if math.isfinite(value := float(field)) else None


def is_number(field: str) -> bool:
    """Return whether the field is a number under either decimal mark."""
    return any(to_number(field, mark) is not None for mark in ".,")


def decimal_mark(fields: Iterable[str], given: str | None) -> str:
    """Return the mark under which the fields are numbers, or name the doubt."""
    doubtful = None
    for field in () if given else fields:
        if "." in field or "," in field:
            point, comma = to_number(field, "."), to_number(field, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
            if "," in field and point != comma:
                doubtful = field
    if doubtful:
        raise ValueError(
            f"{doubtful!r} may hold a decimal comma or a thousands separator. Pass "
            "decimal=',' or decimal='.'"
        )
    return given or "."


def check_option(name: str, value: object, *allowed: object) -> None:
    """Refuse a value that is neither None nor one of those allowed."""
    if value not in (None, *allowed):
        raise ValueError(f"{name} must be one of {(None, *allowed)}, got {value!r}.")


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Complete the message of any ValueError with the file's name."""
    try:
        yield
    except ValueError as error:
        is_path = isinstance(source, str | os.PathLike)
        name = source if is_path else getattr(source, "name", "the file")
        raise ValueError(f"Cannot read {name}: {error}.") from error


def content_of(source: Source) -> bytes | str:
    """Return a file's bytes, unzipped, or its text."""
    if isinstance(source, str | os.PathLike):
        _check_size(os.path.getsize(source))
        source = io.BytesIO(Path(source).read_bytes())
    content = source.read()
    if isinstance(content, str) or not content.startswith(b"\x1f\x8b"):
        return content
    chunks, size = [], 0
    try:
        with gzip.open(io.BytesIO(content)) as unzipped:
            while chunk := unzipped.read(2**24):  # in pieces, to stop in time
                chunks.append(chunk)
                _check_size(size := size + len(chunk))
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip data is damaged or cut short: {error}") from error
    return b"".join(chunks)


def _check_size(n_bytes: int) -> None:
    require_memory(
        _GROWTH * n_bytes,
        f"reading over {total_memory() / _GROWTH / 1e6:,.0f} MB of text",
        "Split the file, or load it with pandas",
    )


def _decode(content: bytes, encoding: str | None) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook or an archive. Export it as text or CSV")
    marked = (name for mark, name in _MARKS.items() if content.startswith(mark))
    encoding = encoding or next(marked, None)
    head = content[:2000]  # in UTF-16, every other byte of plain text is zero
    if encoding is None and head.count(0) > len(head) / 3:
        is_little = head[1::2].count(0) > head[::2].count(0)
        encoding = "utf-16-le" if is_little else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"this is not {encoding} text: {error}") from error
    except LookupError as error:
        raise ValueError(str(error)) from error
    text = content.decode(errors="replace")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd"):
        return text  # UTF-8 with a stray byte, as most of its accents decode
    # Every legacy code page spells numbers alike; only names can come out wrong.
    return content.decode("cp1252", errors="replace")
