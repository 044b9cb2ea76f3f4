"""Kernels give the same results with and without the shortcuts, compiled or read from disk."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from thesis_lab.core import compiled

KERNELS = """
import numpy as np
from thesis_lab.core.compiled import inner_kernel, kernel, scalar_kernel

@inner_kernel
def square(x):
    return x * x

@scalar_kernel
def sum_of_squares(values):
    total = 0.0
    for value in values:
        total += square(value)
    return total

@kernel
def draws(count, rng):
    if count < 0:
        raise ValueError("negative")
    return rng.random(count)

@kernel
def first(count, rng):
    return sum_of_squares(draws(count, rng))

@kernel
def second(count, rng):
    values = draws(count, rng)
    return values / sum_of_squares(values)
"""
SCRIPT = """
import json, sys
import numpy as np
from thesis_lab.core import compiled
compiled._NEWEST_TRIED = {newest}
compiled._SYSTEMS_TRIED = {systems}
import kernels

rng = np.random.default_rng(0)
values = [kernels.first(5, rng), *kernels.second(3, rng)]
try:
    kernels.first(-1, rng)
except ValueError as error:
    print(json.dumps([values, str(error), "numba.np.linalg" in sys.modules]))
"""
NEWEST = compiled._NEWEST_TRIED


def run_and_check(folder, newest, systems=compiled._SYSTEMS_TRIED, **variables):
    """Run the kernels in a new process, and return whether it imported numba's whole compiler."""
    if not (folder / "kernels.py").exists():
        (folder / "kernels.py").write_text(KERNELS)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(newest=newest, systems=systems)],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables,
        capture_output=True,
        text=True,
        check=True,
    )
    values, error, has_compiler = json.loads(done.stdout)
    five, three = np.split(np.random.default_rng(0).random(8), [5])
    assert values == pytest.approx([five @ five, *three / (three @ three)], rel=1e-14)
    assert error == "negative"
    return has_compiler


@pytest.mark.skipif(numba.version_info.short > NEWEST, reason="This numba takes no shortcut.")
@pytest.mark.parametrize("systems", [compiled._SYSTEMS_TRIED, ()])
def test_a_later_call_does_not_import_the_compiler(tmp_path, systems):
    assert run_and_check(tmp_path, NEWEST, systems)
    assert not run_and_check(tmp_path, NEWEST, systems)


def test_a_numba_that_was_not_tried_compiles_and_caches_in_its_own_way(tmp_path):
    assert run_and_check(tmp_path, (0, 0))
    assert len(list(tmp_path.rglob("*.nbi"))) == 2
    assert run_and_check(tmp_path, (0, 0))


def test_kernels_run_uncompiled_for_a_debugger(tmp_path):
    run_and_check(tmp_path, NEWEST, NUMBA_DISABLE_JIT="1")
