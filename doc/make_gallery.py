"""Run the examples that `gallery.md` shows, and store their pictures, compactly."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOC = Path(__file__).resolve().parent

if __name__ == "__main__":
    page = (DOC / "gallery.md").read_text()
    with tempfile.TemporaryDirectory() as folder:
        for script in re.findall(r"^## .*\n\n`examples/(\w+\.py)", page, re.MULTILINE):
            command = [sys.executable, DOC.parent / "examples" / script]
            subprocess.run(command, cwd=folder, check=True)
        for name in re.findall(r"\(gallery/(\w+\.png)\)", page):
            with Image.open(Path(folder) / name) as picture:
                small = picture.convert("RGB").quantize(
                    method=Image.Quantize.MAXCOVERAGE
                )
                small.save(DOC / "gallery" / name, optimize=True)
