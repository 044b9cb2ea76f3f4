"""Running ``thesis-lab lab`` on the loopback address, with settings of its own."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil

FLAGS = [
    "--ip=127.0.0.1",
    "--allow-root",
    "--expose-app-in-browser",
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


class Lab(NamedTuple):
    process: subprocess.Popen
    url: str
    token: str


def _listening(settings):
    """Return the server's record, which it writes before it accepts connections."""
    for path in settings.glob("jpserver-*.json"):
        with suppress(ValueError, ConnectionError):
            server = json.loads(path.read_bytes())
            socket.create_connection(("127.0.0.1", server["port"])).close()
            return server
    return None


@contextmanager
def running_lab(home, folder, **variables):
    settings = home / ".jupyter"
    variables |= {f"JUPYTER_{name}_DIR": str(settings) for name in ("CONFIG", "DATA", "RUNTIME")}
    variables["TMPDIR"] = str(home)  # A killed server leaves its defaults behind.
    command = [sys.executable, "-m", "thesis_lab", "lab", folder, "--no-browser", "--port", "0"]
    process = subprocess.Popen([*command, "--", *FLAGS], cwd=home, env=os.environ | variables)
    try:
        deadline = time.monotonic() + 120
        while not (server := _listening(settings)):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.2)
        yield Lab(process, server["url"], server["token"])
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
        process.wait()
