"""The consoles, pipes and shells of Windows, simulated."""

import errno
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from probes.commands import flags

from thesis_lab.cli import console, main, workspace

NARROW = ["ascii", "cp437", "cp1252"]
NAME = "Łódź α ± χ²"


def narrow(patch, encoding):
    for name in ("stdout", "stderr"):
        patch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))


def said(stream):
    return stream.buffer.getvalue().decode(stream.encoding)


def printed(text, encoding):
    with pytest.MonkeyPatch.context() as patch:
        narrow(patch, encoding)
        console.print_any_character()
        print(text, end="")
        return said(sys.stdout)


@pytest.mark.parametrize(
    ("text", "encoding", "shown"),
    [
        ("α ± χ², λ ≥ 1", "ascii", "alpha +/- chi^2, lambda >= 1"),
        ("α ± χ²", "cp1252", "alpha ± chi²"),
        ("Łódź", "cp1252", r"\u0141ód\u017a"),
        ("νερο", "cp1252", r"\u03bd\u03b5\u03c1\u03bf"),
        (NAME, "utf-8", NAME),
    ],
)
def test_symbols_are_spelt_and_names_escaped(text, encoding, shown):
    assert printed(text, encoding) == shown


@given(st.text(st.characters(exclude_characters="\n")), st.sampled_from([*NARROW, "gbk", "utf-8"]))
def test_no_character_is_dropped(text, encoding):
    assert len(printed(text + "\udce9", encoding)) > len(text)


@pytest.mark.parametrize("encoding", NARROW)
def test_every_help_is_printed(monkeypatch, encoding):
    narrow(monkeypatch, encoding)
    for command in flags():
        with pytest.raises(SystemExit, match="0"):
            main([*command.split()[1:], "--help"])


@pytest.mark.parametrize("encoding", NARROW)
def test_results_and_errors_are_printed(monkeypatch, tmp_path, encoding):
    narrow(monkeypatch, encoding)
    assert main(["init", str(tmp_path / NAME)]) == 0
    monkeypatch.chdir(tmp_path / NAME)
    assert main(["list", "--parameters"]) == 0
    assert main(["fit", "lifetimes", f"{NAME}.csv"]) == 2
    assert r"\u0141" in said(sys.stdout) and r"\u0141" in said(sys.stderr)


@pytest.mark.parametrize("encoding", NARROW)
def test_json_loses_nothing(monkeypatch, tmp_path, encoding):
    rows = [f"{name},{hours}" for name in (NAME, "Kraków") for hours in (310, 420, 570, 660, 810)]
    path = tmp_path / "parts.csv"
    path.write_text("\n".join(["site,hours", *rows]), encoding="utf-8")
    narrow(monkeypatch, encoding)
    assert main(["fit", "lifetimes", str(path), "--by", "site", "--json"]) == 0
    assert f'"{NAME}"' in json.dumps(json.loads(said(sys.stdout)), ensure_ascii=False)


def test_a_summary_spells_its_symbols(monkeypatch, tmp_path):
    rows = [f"{name},{hours}" for name in ("a≥b", "c") for hours in (310, 420, 570, 660, 810)]
    path = tmp_path / "parts.csv"
    path.write_text("\n".join(["site,hours", *rows]), encoding="utf-8")
    narrow(monkeypatch, "ascii")
    assert main(["fit", "lifetimes", str(path), "--by", "site"]) == 0
    assert "a>=b" in said(sys.stdout) and r"\u2265" not in said(sys.stdout)


def test_a_command_has_the_quotes_that_cmd_knows():
    words = ["--save", r"C:\my nets\net.toml", "a,b", "it's", ""]
    assert console.as_typed(words) == r"""--save "C:\my nets\net.toml" "a,b" "it's" """ + '""'


@given(st.lists(st.text("a \\\"'$`!,\n")))
def test_a_command_splits_into_its_words(words):
    assert shlex.split(console.as_typed(words)) == words


def test_a_reader_that_has_left_is_no_error(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "thesis_lab", "init", tmp_path]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_failure_is_still_one_when_its_last_lines_are_not_read(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    monkeypatch.setattr(workspace, "_init", lambda _: print("They differ.") or 1)
    with open(writer, "w", encoding="utf-8") as pipe:  # noqa: PTH123
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["init", "mine"]) == 1


def test_the_code_that_windows_gives_is_a_closed_pipe_only_if_printing_fails(monkeypatch):
    def fail(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(workspace, "_init", fail)
    with pytest.raises(OSError, match="Invalid argument"):
        main(["init", "mine"])
    monkeypatch.setattr(sys, "stdout", type("Closed", (), {"write": fail})())
    assert console.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    assert main(["init", "~/mine"]) == 0
    assert Path("home/mine/notebooks").is_dir()
