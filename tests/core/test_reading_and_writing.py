"""Files that are missing, or held by another program as they are on Windows."""

import errno
import json
from pathlib import Path

import pytest

from thesis_lab import InputError
from thesis_lab.cli import main
from thesis_lab.core.reading import read_text
from thesis_lab.core.writing import write, write_json


def refuse(monkeypatch, method, times):
    real = getattr(Path, method)
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * times

    def held(*arguments):
        if refusals:
            raise refusals.pop()
        return real(*arguments)

    monkeypatch.setattr(Path, method, held)


def test_a_missing_example_is_refused_with_advice_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fans = Path("data/examples/fans.csv")
    with pytest.raises(InputError, match="`thesis-lab init DIR`"):
        read_text(fans, 1)
    main(["init", "DIR"])
    monkeypatch.chdir("DIR")
    assert read_text(fans, 1)


@pytest.mark.parametrize("name", ["fans.csv", "data/examples/mine.csv"])
def test_another_missing_file_gets_no_such_advice(tmp_path, name):
    with pytest.raises(InputError, match=r"No such file or directory\.$"):
        read_text(tmp_path / name, 1)


def test_a_folder_and_a_held_file_are_told_apart(tmp_path, monkeypatch):
    (tmp_path / "parts.csv").touch()
    refuse(monkeypatch, "read_bytes", times=2)
    with pytest.raises(InputError, match="it is a folder"):
        read_text(tmp_path, 1)
    with pytest.raises(InputError, match="close it there"):
        read_text(tmp_path / "parts.csv", 1)


def test_a_file_held_for_a_moment_is_written(tmp_path, monkeypatch):
    refuse(monkeypatch, "replace", times=2)
    write(tmp_path / "table.csv", "Łódź\n")
    assert (tmp_path / "table.csv").read_bytes() == b"\xc5\x81\xc3\xb3d\xc5\xba\n"


def test_a_file_held_for_good_is_kept_whole(tmp_path, monkeypatch):
    write(tmp_path / "table.csv", "old")
    refuse(monkeypatch, "replace", times=100)
    with pytest.raises(InputError, match="close it there"):
        write(tmp_path / "table.csv", "new", overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_name_that_the_system_refuses_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="Cannot write"):
        write(tmp_path / ("a" * 300), "")


def test_a_record_keeps_a_file_name_that_is_not_unicode(tmp_path):
    record = {"inputs": ["C:\\pi\udce8ces\\\udce9.csv", "Łódź"]}
    write_json(tmp_path / "run.json", record)
    assert json.loads(read_text(tmp_path / "run.json", 1)) == record
