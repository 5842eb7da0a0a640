import pickle

import pytest

import qalab as qa


def test_a_path_and_an_upload_are_read_alike(tmp_path):
    path = tmp_path / "données (copy 2).txt"
    path.write_text("0 1 -1\n")
    sent = pickle.loads(pickle.dumps(qa.Upload(path.name, memoryview(path.read_bytes()))))
    assert qa.read_problem(path) == qa.read_problem(str(path)) == qa.read_problem(sent)


def test_the_name_of_an_upload_is_never_opened(tmp_path):
    (tmp_path / "real.txt").write_text("0 0 1\n")
    assert qa.read_problem(qa.Upload(str(tmp_path / "real.txt"), b"0 0 2\n")).h == {0: 2}


def test_what_is_not_a_readable_file(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "absent.csv: cannot be read"),
        (tmp_path, "expected a file"),
        ("s,A,B\n0,1,0\n", "qa.Upload"),
        (b"s,A,B", "a path or a qa.Upload"),
        (qa.Upload("my.csv", b" \n"), "my.csv: the file is empty"),
        (qa.Upload("my.gz", b"\x1f\x8b\x08\x00abcdefgh"), "my.gz, line 1: expected text"),
        (qa.Upload("my.xlsx", b"PK\x03\x04abc"), "my.xlsx: cannot be opened as an Excel workbook"),
    ]:
        with pytest.raises(qa.InputError, match=message):
            qa.read_schedule(source)
