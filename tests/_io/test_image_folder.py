import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from skfilter.datasets import read_image_folder


def write(path, grey, size=(6, 8)):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("L", size, grey).save(path)


def test_people_mixed_formats_and_sizes_and_stray_files(tmp_path):
    write(tmp_path / "s10/1.JPG", 153, (12, 20))
    write(tmp_path / "s2/10.png", 102)
    write(tmp_path / "s2/2.pgm", 51)
    write(tmp_path / "s2/.thumb.png", 0)
    write(tmp_path / "cover.png", 0)
    (tmp_path / "s2/notes.txt").write_text("hello")
    (tmp_path / "s2/cut.pgm").write_bytes(b"P5 6 8 255 abc")
    with pytest.warns(UserWarning, match=r"Skipped 4 files.*notes\.txt"):
        faces = read_image_folder(tmp_path)
    assert faces.filenames == ["s2/2.pgm", "s2/10.png", "s10/1.JPG"]
    assert (list(faces.target), faces.target_names) == ([0, 0, 1], ["s2", "s10"])
    assert faces.images.shape == (3, 8, 6)
    assert_allclose(faces.data, np.outer([0.2, 0.4, 0.6], np.ones(48)), atol=0.01)
    assert "cut short" in faces.skipped["s2/cut.pgm"]


def test_a_flat_folder_has_no_target(tmp_path):
    write(tmp_path / "é $1$.png", 51)
    faces = read_image_folder(str(tmp_path), shape=(4, 3))
    assert faces.target is None
    assert faces.images.shape == (1, 4, 3)


@pytest.mark.filterwarnings("ignore:.*EXIF")
def test_a_wrapper_folder_and_damaged_exif(tmp_path):
    write(tmp_path / "archive/a/1.png", 0)
    write(tmp_path / "archive/b/1.png", 0)
    Image.new("L", (6, 8)).save(
        tmp_path / "archive/b/2.png", exif=b"Exif\0\0II*\0\xff\xff"
    )
    assert list(read_image_folder(tmp_path).target) == [0, 1, 1]


def test_bad_folders_are_named(tmp_path):
    with pytest.raises(NotADirectoryError):
        read_image_folder(tmp_path / "absent")
    with pytest.raises(ValueError, match="no readable image"):
        read_image_folder(tmp_path)
    write(tmp_path / "a.png", 0)
    with pytest.raises(ValueError, match="smaller shape"):
        read_image_folder(tmp_path, shape=(10**7, 10**7))
