"""How long a user waits for the README's example and commands, each in a new process.

A first call starts with no compiled kernel, and a later call finds them on disk. Both are given
in floors: the time that Python takes to import pandas, scipy and numba, measured in between.
Arguments choose among the calls by a part of their name.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import heading, report

ROOT = Path(__file__).resolve().parents[1]
FLOOR = ["-c", "import pandas, scipy, numba"]
FIRST_TARGET = 5
LATER_TARGET = 1.6
FIRST_RUNS = 3
LATER_RUNS = 5

COMMANDS = {
    "fit lifetimes": "fit lifetimes data/examples/fans.csv",
    "fit inspections": "fit inspections data/examples/pumps.csv --misread ok=worn worn=ok "
    "--transitions ok=worn,failed worn=failed",
    "diagnose": "diagnose data/nets/sorter.toml data/examples/sorter_log.csv",
    "fit repairs, with an overhaul period": "fit repairs data/examples/valve_seats.csv "
    "--time-unit days --preventive-cost 1 --failure-cost 4",
    "fit inspections, with a plan": "fit inspections data/examples/pumps.csv --time-unit years "
    "--transitions ok=worn,failed worn=failed --improvements misread "
    "--inspection-cost 1 --preventive-cost 20 --failure-cost 100",
    "fit readings, with a rule for renewal": "fit readings data/examples/compressors.csv "
    "--preventive-cost 1 --failure-cost 5",
    "fit net, by counting": "fit net data/examples/press_sound.csv",
    "machine, with a plan and a next action": "machine data/examples/pumping_station.toml "
    "--horizon 8640 --stop-cost 200 --scrap-cost 40 --action-cost AGAN=600 --repair-cost 2500 "
    "--seen 3000:machine=stopped",
}


def calls() -> dict[str, list[str]]:
    """Return the interpreter's arguments for each call."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    commands = {name: ["-m", "thesis_lab", *words.split()] for name, words in COMMANDS.items()}
    return {"The README's example": ["-c", example], **commands}


def elapsed(arguments: list[str], cache: str) -> float:
    """Return the time on the wall's clock of a new interpreter that keeps kernels in `cache`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - start


def measure(name: str, arguments: list[str]) -> None:
    """Print the median times of first and of later calls."""
    floors = []
    first = []
    later = []
    with tempfile.TemporaryDirectory() as folder:
        for run in range(FIRST_RUNS):
            cache = f"{folder}/{run}"
            first.append(elapsed(arguments, cache))
        for _ in range(LATER_RUNS):
            floors.append(elapsed(FLOOR, cache))
            later.append(elapsed(arguments, cache))
    floor = statistics.median(floors)
    for which, times, target in [("first", first, FIRST_TARGET), ("later", later, LATER_TARGET)]:
        seconds = statistics.median(times)
        result = f"{seconds / floor:.2f} floors ({seconds:.2f} s against {floor:.2f})"
        report(f"{name}, {which} call", result, f"{target:g}", seconds / floor <= target)


if __name__ == "__main__":
    heading("The first answer", "pandas")
    for name, arguments in calls().items():
        if any(part in name for part in sys.argv[1:] or [""]):
            measure(name, arguments)
