"""Python imports this as it starts, so each process that a notebook starts notes what it reads."""

import importlib.machinery
import importlib.util
import os
import sys


def _run_the_one_we_hide() -> None:
    ours = os.path.dirname(__file__)  # noqa: PTH120 - pathlib is slow to import
    others = [folder for folder in sys.path if folder != ours]
    spec = importlib.machinery.PathFinder.find_spec(__name__, others)
    if spec and spec.loader:
        sys.modules[__name__] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[__name__])


if __name__ == "sitecustomize":
    # A notebook may start an older Python, such as that of macOS, which counts as another program.
    if sys.version_info >= (3, 11):  # noqa: UP036
        reads = importlib.import_module("thesis_lab_reads")
        if reads.SETTINGS_VARIABLE in os.environ:
            reads.watch()
    _run_the_one_we_hide()
