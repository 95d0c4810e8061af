"""Reads a collection of text documents."""

import os
from pathlib import Path

from .text import read_lines

_SUFFIXES = ".txt", ".text", ".md", ".rst"


def read_documents(
    path: str | os.PathLike[str], *, encoding: str | None = None
) -> tuple[list[str], list[str]]:
    """Read a folder of text files, or one file with a document on each line.

    Empty documents are left out, and white space around the others is removed. Line
    endings become newlines, no-break spaces become spaces, minus signs become hyphens,
    and accents are composed (Unicode's NFC). Other characters are kept as written.

    Parameters
    ----------
    path : str or path-like
        The folder or the file. A folder is searched at every depth for files that end
        in .txt, .text, .md or .rst, in any letter case. Hidden files are left out.
    encoding : str, optional
        The encoding of the text. By default UTF-8 and UTF-16 are recognised, and
        anything else is read as Windows-1252. Name the encoding if letters come out
        wrong.

    Returns
    -------
    texts : list of str
        The documents.
    names : list of str
        Each document's path within the folder, or its line number, counted from 1.

    See Also
    --------
    sklearn.feature_extraction.text.CountVectorizer : Count the documents' words.
    skfilter.FilterNMF : Find topics in those counts.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from skfilter.datasets import read_documents
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "tea.txt").write_text("Warm the pot.")
    ...     read_documents(folder)
    (['Warm the pot.'], ['tea.txt'])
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
        hint = f" Files must end in one of {_SUFFIXES}." if path.is_dir() else ""
        raise ValueError(f"{path} holds no text.{hint}")
    return list(found.values()), list(found)
