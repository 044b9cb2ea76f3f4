"""Timing and reporting shared by the benchmarks. A miss is printed, never raised."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from numba.core import event


def timed(call: Callable[[], Any], seconds: float = 1.0) -> tuple[float, Any]:
    """Return the best time of as many calls as fit in `seconds`, and the last result.

    A call that compiles does not count.
    """
    timings: list[float] = []
    while sum(timings) < seconds:
        with event.install_recorder("numba:compile") as compilations:
            start = time.perf_counter()
            result = call()
            elapsed = time.perf_counter() - start
        if not any(_is_ours(compilation) for _, compilation in compilations.buffer):
            timings.append(elapsed)
    return min(timings), result


def _is_ours(compilation: event.Event) -> bool:
    return str(compilation.data["dispatcher"].__module__).startswith("thesis_lab.")


def peak_megabytes(code: str) -> float:
    """Return the peak resident memory of a fresh interpreter that runs `code`, on Linux."""
    ask = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    folder = {"cwd": sys.path[0], "capture_output": True, "text": True, "check": True}
    done = subprocess.run([sys.executable, "-c", f"{code}\n{ask}"], **folder)
    return int(done.stdout.split()[-1]) * 1024 / 1e6


def public(name: str) -> Path | None:
    """Return a public data set that the project may not ship, if it is on this machine."""
    path = Path(os.environ.get("THESIS_LAB_TEST_DATA", "../shared/data"), name).resolve()
    return path if path.exists() else None


def heading(title: str, *packages: str) -> None:
    """Start a table of results."""
    versions = ", ".join(
        f"{p} {metadata.version(p)}" for p in ("numpy", "scipy", "numba", *packages)
    )
    print(
        f"\n## {title}\n\n{os.cpu_count()} cores, Python {platform.python_version()}, {versions}\n"
    )
    print("| Measurement | Result | Target | |\n|---|---|---|---|")


def report(what: str, result: str, target: str, met: bool | None) -> None:
    """Print one row. `met` is None where there is no target."""
    verdict = "" if met is None else "met" if met else "**missed**"
    print(f"| {what} | {result} | {target} | {verdict} |", flush=True)


def speedup(what: str, ours: float, peer: float, target: float) -> None:
    """Print how many times faster we are than a peer."""
    result = f"{peer / ours:,.1f} times faster ({span(ours)} against {span(peer)})"
    report(what, result, f"{target:,g}", peer / ours >= target)


def span(seconds: float) -> str:
    """Format a duration."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
