"""Starts an IPython kernel that drops no output and notes what its notebook reads."""

import importlib
import os
import sys
from typing import Any

TRACKING_VARIABLE = "THESIS_LAB_TRACKING"  # The settings of `thesis_lab_reads`, for once we are up.


def main() -> None:
    """Run the kernel until it is shut down."""
    if not sys.flags.safe_path:
        del sys.path[0]  # The notebook's folder, whose modules must not replace the kernel's.
    reads = importlib.import_module("thesis_lab_reads")
    from ipykernel.kernelapp import IPKernelApp

    class Kernel(IPKernelApp):
        def init_iopub(self, context: Any) -> None:
            context.sndhwm = 0  # By default, output is lost if 1,000 messages wait.
            super().init_iopub(context)

    kernel = Kernel.instance()
    kernel.initialize()
    os.environ[reads.SETTINGS_VARIABLE] = os.environ.pop(TRACKING_VARIABLE)
    reads.watch()
    kernel.start()


if __name__ == "__main__":
    main()
