"""Reads a collection of text documents."""

import os
from pathlib import Path

from .text import read_lines

_SUFFIXES = ".txt", ".text", ".md", ".rst"


def read_documents(
    path: str | os.PathLike[str], *, encoding: str | None = None
) -> tuple[list[str], list[str]]:
    """Read a folder of text files, or one file with a document on each line.

    Parameters
    ----------
    path : path
        A folder is searched at every depth for files that end in .txt, .text, .md or
        .rst, in any letter case. Hidden files and empty documents are left out.
    encoding : str, optional
        By default UTF-8 and UTF-16 are recognised, and anything else is read as
        Windows-1252. Name the encoding if letters come out wrong.

    Returns
    -------
    texts, names : list of str
        The documents, and their paths within the folder or their line numbers.
    """

    def lines(file: Path) -> list[str]:
        try:
            return read_lines(file, encoding)
        except ValueError as error:
            raise ValueError(f"Cannot read {file}: {error}.") from error

    if (path := Path(path)).is_dir():
        inside = (file.relative_to(path) for file in sorted(path.rglob("*")))
        found = {
            file.as_posix(): "\n".join(lines(path / file))
            for file in inside
            if file.suffix.lower() in _SUFFIXES
            and not any(part.startswith(".") for part in file.parts)
            and (path / file).is_file()
        }
    else:
        found = {str(number): line for number, line in enumerate(lines(path), 1)}
    found = {name: text.strip() for name, text in found.items() if text.strip()}
    if not found:
        raise ValueError(f"{path} holds no text. Files must end in one of {_SUFFIXES}.")
    return list(found.values()), list(found)
