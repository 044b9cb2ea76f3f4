"""Kills what a worker's kernels have left running.

As a script it waits beside a worker, and acts when its input closes: that is when the worker ends,
however it does. Its arguments are the worker's mark and scratch folder. Each line of its input is
the id of the kernel that now runs, or 0.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

import psutil

_MOST_ROUNDS = 20  # A process may start another while it is being killed.


def sweep(mark: str, kernel: int) -> None:
    """Kill a kernel's process group, all that inherited the variable `mark`, and their children.

    The mark finds those that have left the group and lost their parent. Windows has no groups.
    """
    for round_ in range(_MOST_ROUNDS):
        found = _marked(mark)
        if kernel and round_ == 0 and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(kernel, signal.SIGKILL)
        if not found:
            return
        for process in found:
            with suppress(psutil.Error):
                process.kill()


def _marked(mark: str) -> set[psutil.Process]:
    found = set()
    since = psutil.Process().create_time() - 1  # The clock of processes is coarse.
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.create_time() >= since and mark in process.environ():
                found.add(process)
                found.update(process.children(recursive=True))
    return found


def main() -> None:
    """Wait for the worker to end, and clear up after it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    mark, scratch = sys.argv[1:]
    kernel = 0
    for line in sys.stdin.buffer:
        kernel = int(line)
    sweep(mark, kernel)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
