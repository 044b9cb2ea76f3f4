"""Noting which files a notebook reads. The runner starts this inside each kernel."""

import json
import os
import site
import sys
from pathlib import Path
from typing import Any

from thesis_lab.core.project import PACKAGE_ROOT

LOG_VARIABLE = "THESIS_LAB_READS"


def watch() -> None:
    """Log each file that Python opens and each folder it lists, outside the installation."""
    log = os.open(os.environ[LOG_VARIABLE], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    installed: list[Any] = [
        sys.prefix,
        sys.base_prefix,
        site.getusersitepackages(),
        "/proc",
        "/sys",
        "/dev",
        "/etc",
        "/usr",
    ]
    homes = [
        Path("~", name).expanduser() for name in (".cache", ".config", ".ipython", ".matplotlib")
    ]
    skipped = tuple(
        f"{Path(folder).resolve()}{os.sep}" for folder in (*installed, *homes, PACKAGE_ROOT)
    )
    own = (f"{Path.cwd().parent}{os.sep}", f"{PACKAGE_ROOT / '_project'}{os.sep}")
    seen: set[str] = set()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.listdir", "os.scandir") or isinstance(arguments[0], int):
            return
        listing = event != "open"
        if listing and "importlib" in sys._getframe(1).f_code.co_filename:
            return  # An import lists every folder on the path, the notebook's included.
        path = os.path.realpath(os.fsdecode(arguments[0] or ".")) + os.sep * listing
        # A project may lie inside a skipped folder, as under /usr/src, and hold one, as .venv.
        depth = max((len(folder) for folder in own if path.startswith(folder)), default=0)
        if path in seen or any(path.startswith(f) and len(f) >= depth for f in skipped):
            return
        seen.add(path)
        if path.endswith(".pyc") and "__pycache__" in path:
            path = str(Path(path).parents[1] / f"{Path(path).name.split('.')[0]}.py")
        reading = listing or not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if reading and "site-packages" not in path[depth:]:
            os.write(log, json.dumps(path).encode() + b"\n")

    sys.addaudithook(hook)


def read_log(log: Path) -> list[str]:
    """Return the files and listed folders of a log that are still there."""
    lines = log.read_text().splitlines() if log.exists() else []
    return sorted(
        {
            path
            for path in map(json.loads, lines)
            if (Path(path).is_dir() if path.endswith(os.sep) else Path(path).is_file())
        }
    )
