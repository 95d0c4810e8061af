"""Redraw the pictures in `gallery/`, which the guides show, by running the examples.

``python doc/make_gallery.py tour faces`` runs only the examples that it names.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOC = Path(__file__).resolve().parent
EXAMPLES = {path.stem: path for path in sorted(DOC.parent.glob("examples/*.py"))}
UNUSED = {"filter_fits.png"}  # no guide shows it


def redraw(script: Path) -> None:
    """Run an example, and store its pictures with 256 colours to keep them small."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, script], cwd=folder, check=True)
        for path in Path(folder).glob("*.png"):
            if path.name in UNUSED:
                continue
            # Median cut keeps the tour's sky smooth; the other keeps thin lines' hues.
            is_tour = path.stem == "tour"
            method = Image.Quantize.MEDIANCUT if is_tour else Image.Quantize.MAXCOVERAGE
            with Image.open(path) as picture:
                small = picture.convert("RGB").quantize(method=method, kmeans=1000)
            small.save(DOC / "gallery" / path.name, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: every example")
    names = parser.parse_args().names or list(EXAMPLES)
    if unknown := set(names) - set(EXAMPLES):
        parser.error(f"No example is named {min(unknown)}: {', '.join(EXAMPLES)}.")
    for name in names:
        redraw(EXAMPLES[name])
