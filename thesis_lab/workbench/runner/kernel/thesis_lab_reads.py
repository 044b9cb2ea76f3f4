"""Notes what a process takes from outside: files, folders, programs and the network.

Each process appends to a log of its own, a line of JSON for each event: the time in nanoseconds,
the kind, the subject and what was found. `thesis_lab.workbench.runner.inputs` reads the logs.

========  ==============================  ==================================
Kind      Subject                         Found
========  ==============================  ==================================
started   nothing
read      a file, opened or tried         its `signature`
tested    a path                          "file", "folder" or "absent"
listed    a folder                        its names, or None
made      a file or a folder
unknown   why inputs may have gone unseen
========  ==============================  ==================================
"""

# Paths are text here, since this runs inside the calls that pathlib makes.
# ruff: noqa: PTH100, PTH118, PTH120, PTH123, PTH206, PTH208

import functools
import importlib.util
import json
import os
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from types import BuiltinFunctionType
from typing import Any

SETTINGS_VARIABLE = "THESIS_LAB_READS"
_stat = os.stat
# These open files or connections in compiled code, where Python hears nothing of it.
_BLIND_READERS = {
    *("h5py", "tables", "netCDF4", "polars", "duckdb", "cv2", "pyogrio", "fiona", "rasterio"),
    *("pyarrow.parquet", "pyarrow.dataset", "pyarrow.feather", "pyarrow.csv", "pyarrow.orc"),
    *("pyodbc", "psycopg", "psycopg2", "pymssql", "MySQLdb", "oracledb"),
}


def signature(path: str) -> list[int] | None:
    """Return what changes when a file is written, whatever the clock says. None if it is absent."""
    try:
        status = _stat(path)
    except (OSError, ValueError):
        return None
    return [stat.S_IFMT(status.st_mode), status.st_size, status.st_mtime_ns, status.st_ino]


def kind_of(path: str) -> str:
    """Return "file", "folder" or "absent"."""
    found = signature(path)
    return "absent" if not found else "folder" if found[0] == stat.S_IFDIR else "file"


def _names_in(folder: str) -> list[str] | None:
    try:
        return os.listdir(folder)
    except OSError:
        return None


def _callers() -> Iterator[tuple[str, str]]:
    """Yield the module and the function of each caller, innermost first."""
    frame: Any = sys._getframe(1)
    while frame:
        if frame.f_globals is not globals():
            yield str(frame.f_globals.get("__name__")), frame.f_code.co_name
        frame = frame.f_back


def _is_displaying() -> bool:
    """Return whether IPython is calling, which asks if each text that it shows names a file."""
    return any(module == "IPython.core.display" for module, _ in islice(_callers(), 2))


def _is_clearing_up() -> bool:
    """Return whether `shutil.rmtree` is calling, whose names do not count from our folder."""
    module, function = next(_callers(), ("", ""))
    return module == "shutil" and "rmtree" in function


class Watcher:
    """Turns Python's audit events into lines of the log."""

    def __init__(self, log: str, skipped: list[str], projects: list[str]) -> None:
        self._log = log
        self._skipped = skipped  # Folders, each of which ends with a separator.
        self._projects = projects
        self._seen: set[tuple[str, str]] = set()
        self._busy: set[int] = set()  # The threads that are in here, whose events are our own.
        self._handlers: dict[str, Callable[..., None]] = {
            "open": self._open,
            "os.stat": self._test,
            "os.listdir": self._list,
            "os.scandir": self._list,
            "os.mkdir": self._make_folder,
            "os.rename": self._pass_on,
            "os.link": self._pass_on,
            "os.symlink": self._link,
            "_winapi.CopyFile2": self._pass_on,  # How `shutil.copy2` works on Windows.
            "import": self._import,
            "sqlite3.connect": self._open_database,
            "socket.connect": self._connect,
            "subprocess.Popen": lambda program, words, _, env: self._start(program, words, env),
            "os.posix_spawn": self._start,
            "os.exec": self._start,
            "os.spawn": lambda _, *arguments: self._start(*arguments),
            "os.system": lambda command: self._start(None, command, {}),
        }

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note an event. This never raises, which would change what the notebook does."""
        handler = self._handlers.get(event)
        if handler is None or (thread := threading.get_ident()) in self._busy:
            return
        self._busy.add(thread)
        try:
            handler(*arguments)
        except (TypeError, ValueError):
            pass  # No path at all, as the call itself is about to say.
        except Exception as error:
            with suppress(OSError):
                self.note("unknown", f"what it read could not be noted ({error})")
        finally:
            self._busy.discard(thread)

    def note(self, kind: str, subject: str, look: Callable[[str], Any] = lambda _: None) -> None:
        """Log the first event of a kind on a subject, with what `look` finds."""
        if (kind, subject) in self._seen:
            return
        self._seen.add((kind, subject))
        line = json.dumps([time.time_ns(), kind, subject, look(subject)]) + "\n"
        # Opened each time, since a child may close the descriptors that it inherits.
        with open(os.path.join(self._log, str(os.getpid())), "a", encoding="ascii") as log:
            log.write(line)

    def _note_path(self, kind: str, target: Any, look: Callable[[str], Any]) -> None:
        if isinstance(target, int):  # A descriptor.
            return
        given = os.fsdecode(target)
        if given.startswith("<"):  # As <string>, whose source a traceback looks for.
            return
        if given.lower() == os.devnull:  # On Windows it is in no folder that we could skip.
            return
        path = os.path.abspath(given)
        if os.pardir in given and os.path.realpath(path) != os.path.realpath(given):
            path = os.path.realpath(given)  # It went up from a link.
        if path.endswith(".pyc") and kind == "read":
            with suppress(ValueError):  # It stands for its source, if it has one.
                path = importlib.util.source_from_cache(path)
        if kind == "tested" and self._is_above_a_known_folder(path):
            return
        if (kind, path) not in self._seen and not self._is_installed(path):
            self.note(kind, path, look)

    def _is_above_a_known_folder(self, path: str) -> bool:
        path = os.path.normcase(path.rstrip(os.sep) + os.sep)
        return any(folder.startswith(path) for folder in (*self._projects, *self._skipped))

    def _is_installed(self, path: str) -> bool:
        path = os.path.normcase(path + os.sep)
        # A project may lie inside a skipped folder, as under /usr/src, and hold one, as .venv.
        project = max(filter(path.startswith, self._projects), key=len, default="")
        parts = path.removeprefix(project).split(os.sep)
        if "site-packages" in parts or "__pycache__" in parts:
            return True
        return any(path.startswith(each) and len(each) > len(project) for each in self._skipped)

    def _open(self, target: Any, _: Any, flags: int) -> None:
        if flags & os.O_TRUNC or (flags & os.O_CREAT and kind_of(target) == "absent"):
            if kind_of(target) != "folder":  # `tempfile` names the folder in place of its file.
                self._note_path("made", target, bool)
        elif not flags & os.O_WRONLY and not _is_clearing_up():
            self._note_path("read", target, signature)

    def _test(self, target: Any) -> None:
        if not _is_displaying():
            self._note_path("tested", target, kind_of)

    def _list(self, target: Any) -> None:
        module, _ = next(_callers(), ("", ""))
        if "importlib" not in module:  # An import lists every folder on the path.
            self._note_path("listed", target or ".", _names_in)

    def _make_folder(self, target: Any, *_: Any) -> None:
        if kind_of(target) == "absent":
            self._note_path("made", target, bool)

    def _pass_on(self, source: Any, target: Any, *_: Any) -> None:
        """Note a file that gets another name, under which it will count as the run's own."""
        self._note_path("read", source, signature)
        self._note_path("made", target, bool)

    def _link(self, source: Any, target: Any, *_: Any) -> None:
        source = os.path.join(os.path.dirname(os.fsdecode(target)), os.fsdecode(source))
        if kind_of(source) == "folder":
            self.note("unknown", f"it made a link to the folder {source}")
        self._pass_on(source, target)

    def _import(self, module: str, *_: Any) -> None:
        if module in _BLIND_READERS:
            self.note("unknown", f"it uses {module}, which reads out of our sight")

    def _open_database(self, database: Any) -> None:
        name = os.fsdecode(database)
        if name.startswith("file:"):
            self.note("unknown", "it opened a database by its URI")
        elif name not in ("", ":memory:"):
            self._open(name, None, os.O_RDWR | os.O_CREAT)
            self._note_path("tested", f"{name}-wal", kind_of)  # Holds the latest changes.
            if kind_of(f"{name}-wal") == "file":
                self._note_path("read", f"{name}-wal", signature)

    def _connect(self, _: Any, address: Any) -> None:
        _, function = next(_callers(), ("", ""))
        if isinstance(address, tuple) and not function.endswith("socketpair"):
            self.note("unknown", f"it connected to {address[0]}")

    def _start(self, program: Any, arguments: Any, environment: Any) -> None:
        programs = importlib.import_module("thesis_lab_programs")

        variables = os.environ if environment is None else environment
        callers = [module for module, _ in _callers()]
        watched = SETTINGS_VARIABLE in variables
        search = variables.get("PYTHONPATH", "") if watched else ""
        if name := programs.unwatched(program, arguments, search, callers):
            self.note("unknown", f"it ran `{name}`")


def watch() -> None:
    """Log what this process reads from now on, outside the installation."""
    watcher = Watcher(**json.loads(os.environ[SETTINGS_VARIABLE]))
    with suppress(OSError):  # The run is over, and this process has outlived it.
        watcher.note("started", "")
        sys.addaudithook(watcher.hear)
        _report_tests(watcher)


def _report_tests(watcher: Watcher) -> None:
    """Wrap the functions that ask whether a path exists, for which Python has no audit event."""

    def wrap(module: Any, name: str) -> None:
        function = getattr(module, name)

        @functools.wraps(function)
        def reporting(*arguments: Any, **options: Any) -> Any:
            if arguments and options.get("dir_fd") is None:
                watcher.hear("os.stat", arguments[:1])
            return function(*arguments, **options)

        reporting.__module__ = module.__name__  # Where pickle will look for it.
        for able in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            if function in able:
                able.add(reporting)
        setattr(module, name, reporting)

    wrap(os, "stat")
    wrap(os, "access")
    wrap(os.path, "lexists")  # For `glob`.
    for name in ("exists", "isfile", "isdir"):
        if isinstance(getattr(os.path, name), BuiltinFunctionType):  # Others call os.stat.
            wrap(os.path, name)
