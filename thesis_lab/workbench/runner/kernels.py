"""Starting a worker's kernels, and making sure that nothing of them outlives it."""

import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from thesis_lab.workbench.runner.kernel import thesis_lab_guard, thesis_lab_kernel
from thesis_lab.workbench.runner.local_pool import APART

_SCRIPTS = Path(thesis_lab_guard.__file__).parent
_LONGEST_SOCKET_FOLDER = 80  # In bytes, of which a socket's whole path may have about 100.


class Kernels:
    """The kernels of this process, one at a time, and the guard that clears up if it is killed."""

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp())
        self._mark = f"THESIS_LAB_KERNEL_{secrets.token_hex(8).upper()}"
        self._pid = 0
        self._guard = subprocess.Popen(
            [sys.executable, "-P", thesis_lab_guard.__file__, self._mark, self.scratch],
            stdin=subprocess.PIPE,
            bufsize=0,
            **APART,
        )
        assert self._guard.stdin
        self._to_guard = self._guard.stdin

    def manager(
        self, folder: Path, variables: Mapping[str, str], tracking: str
    ) -> type[AsyncKernelManager]:
        """Return a manager that starts this very interpreter, whatever kernels are installed."""
        command = [sys.executable, "-m", "thesis_lab_kernel", "-f", "{connection_file}"]
        command.append("--HistoryManager.enabled=False")
        search = os.pathsep.join(filter(None, [str(_SCRIPTS), os.environ.get("PYTHONPATH")]))
        environment = {**os.environ, **variables, "PYTHONPATH": search, self._mark: "1"}
        environment[thesis_lab_kernel.TRACKING_VARIABLE] = tracking
        kernels = self

        class Manager(AsyncKernelManager):
            kernel_spec = KernelSpec(argv=command, language="python")

            def __init__(self, **options: Any) -> None:
                super().__init__(connection_file=str(kernels.scratch / "kernel.json"), **options)
                if _can_hold_sockets(kernels.scratch):
                    self.transport = "ipc"  # TCP kernels race for ports.
                    self.ip = str(kernels.scratch / "k")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options | {"cwd": str(folder), "env": environment})
                kernels._announce(getattr(self.provisioner, "pid", None) or 0)

            def client(self, **options: Any) -> Any:
                client = super().client(**options)
                client.context.rcvhwm = 0  # However much output waits, keep it.
                return client

        return Manager

    def _announce(self, pid: int) -> None:
        self._pid = pid
        with suppress(OSError, ValueError):
            self._to_guard.write(b"%d\n" % pid)

    def kill(self) -> None:
        """Kill the kernel, if there is one, and all that it started."""
        pid = self._pid
        thesis_lab_guard.sweep(self._mark, pid)
        if pid:
            self._announce(0)  # Another process may get that id.

    def close(self) -> None:
        """Let the guard clear up, and wait for it."""
        self._to_guard.close()
        self._guard.wait()


def _can_hold_sockets(folder: Path) -> bool:
    try:
        return os.name == "posix" and len(str(folder).encode("utf-8")) < _LONGEST_SOCKET_FOLDER
    except UnicodeEncodeError:
        return False
