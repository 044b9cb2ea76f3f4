"""Noting which files a notebook reads. The runner starts this inside each kernel."""

import json
import os
import site
import sys
from pathlib import Path
from typing import Any

from thesis_lab.core.project import PACKAGE_ROOT

LOG_VARIABLE = "THESIS_LAB_READS"
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr")
_SETTINGS_FOLDERS = (".cache", ".config", ".ipython", ".matplotlib")  # In the user's home.
_LISTING_EVENTS = ("os.listdir", "os.scandir")


def watch() -> None:
    """Log each file that Python opens and each folder it lists, outside the installation."""
    log = os.open(os.environ[LOG_VARIABLE], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    # Paths are text here, and that of a folder ends with a separator.
    skipped = [f"{folder.resolve()}{os.sep}" for folder in _installation_folders()]
    projects = [f"{Path.cwd().parent}{os.sep}", f"{PACKAGE_ROOT / '_project'}{os.sep}"]
    seen: set[str] = set()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        listing = event in _LISTING_EVENTS
        if not listing and event != "open":
            return
        target = arguments[0]
        if isinstance(target, int):  # A descriptor.
            return
        if listing and "importlib" in sys._getframe(1).f_code.co_filename:
            return  # An import lists every folder on the path, the notebook's included.
        path = os.path.realpath(os.fsdecode(target or "."))
        if listing:
            path += os.sep
        if path in seen or _is_installed(path, skipped, projects):
            return
        seen.add(path)  # So a file that the notebook writes first is no input when it is read back.
        if not listing:
            _, _, flags = arguments
            if flags & (os.O_WRONLY | os.O_RDWR):
                return
        os.write(log, json.dumps(_source_of(path)).encode() + b"\n")

    sys.addaudithook(hook)


def _installation_folders() -> list[Path]:
    python = [sys.prefix, sys.base_prefix, site.getusersitepackages()]
    settings = [Path("~", name).expanduser() for name in _SETTINGS_FOLDERS]
    return [*map(Path, python), *map(Path, _SYSTEM_FOLDERS), *settings, PACKAGE_ROOT]


def _is_installed(path: str, skipped: list[str], projects: list[str]) -> bool:
    # A project may lie inside a skipped folder, as under /usr/src, and hold one, as .venv.
    project = max((folder for folder in projects if path.startswith(folder)), key=len, default="")
    if "site-packages" in path.removeprefix(project):
        return True
    return any(path.startswith(folder) and len(folder) >= len(project) for folder in skipped)


def _source_of(path: str) -> str:
    """Return the module that a cached ``.pyc`` stands for. Any other file stands for itself."""
    if path.endswith(".pyc") and "__pycache__" in path:
        cached = Path(path)
        module = cached.name.split(".")[0]
        return str(cached.parents[1] / f"{module}.py")
    return path


def read_log(log: Path) -> list[str]:
    """Return the files and listed folders of a log that are still there."""
    lines = log.read_text().splitlines() if log.exists() else []
    paths = {json.loads(line) for line in lines}
    return sorted(path for path in paths if _still_there(path))


def _still_there(path: str) -> bool:
    return Path(path).is_dir() if path.endswith(os.sep) else Path(path).is_file()
