import pytest

from skfilter.datasets import read_documents

TEXT = "Crème brûlée\n\nfor $5"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_folder_and_a_file_read_alike_in_any_encoding(tmp_path, encoding):
    (tmp_path / "deep").mkdir()
    for name in "deep/A.TXT", "._A.txt", "picture.png":
        (tmp_path / name).write_text(TEXT, encoding, newline="\r\n")
    (tmp_path / "empty.txt").write_text(" \n")
    assert read_documents(tmp_path) == ([TEXT], ["deep/A.TXT"])
    assert read_documents(tmp_path / "deep/A.TXT") == (
        ["Crème brûlée", "for $5"],
        ["1", "3"],
    )


def test_what_is_not_text_is_named(tmp_path):
    with pytest.raises(ValueError, match="holds no text"):
        read_documents(tmp_path)
    (tmp_path / "report.txt").write_bytes(b"PK\x03\x04")
    with pytest.raises(ValueError, match=r"report\.txt.*archive"):
        read_documents(tmp_path)


def test_an_empty_file_is_not_blamed_on_its_name(tmp_path):
    (tmp_path / "export.txt").touch()
    with pytest.raises(ValueError, match=r"export\.txt holds no text\.$"):
        read_documents(tmp_path / "export.txt")


def test_only_what_looks_the_same_is_respelled(tmp_path):
    kept = "it\u2019s \u2013 14 \u33a1 \u5b58 \U0001f468\u200d\U0001f527"
    (tmp_path / "a.txt").write_text(f"cafe\u0301\xa0\u22122\r{kept} ", "utf-8")
    assert read_documents(tmp_path / "a.txt")[0] == ["caf\xe9 -2", kept]
