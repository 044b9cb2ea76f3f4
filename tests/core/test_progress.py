"""The line that tells a person what they are waiting for."""

import gc
import io
import sys
import time

import nbclient
import nbformat
import pytest

from thesis_lab.core import progress
from thesis_lab.core.compiled import kernel


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


@pytest.fixture
def open_terminal(monkeypatch):
    def opened():  # Called in the test, since pytest sets standard error after the fixtures.
        monkeypatch.setattr(sys, "stderr", Terminal())
        return sys.stderr

    monkeypatch.setattr(progress, "_REFRESH", 0.01)
    monkeypatch.setattr(progress, "_board", progress._Board())
    return opened


def test_a_long_task_shows_its_steps_and_leaves_a_blank_line_even_if_it_fails(open_terminal):
    terminal = open_terminal()
    with pytest.raises(ZeroDivisionError), progress.task("Ranking", 3, patience=0) as outer:
        outer.advance()
        with progress.task("Fitting") as inner:
            inner.advance(1200)
            terminal.wait_for("Ranking: 1 of 3. Fitting: step 1,200 (")
            raise ZeroDivisionError
    *_, last, blank, after = terminal.getvalue().split("\r")
    assert (blank, after) == (" " * len(last.rstrip()), "")


def test_a_task_that_ends_in_time_says_nothing(open_terminal):
    terminal = open_terminal()
    with progress.task("Fitting", patience=3600):
        time.sleep(0.1)
    assert terminal.getvalue() == ""


def test_counted_items_are_the_steps_of_a_task(open_terminal):
    open_terminal()
    seen = [(item, str(progress._board.tasks[0])) for item in progress.counted("ab", "Folds")]
    assert seen == [("a", "Folds: 0 of 2"), ("b", "Folds: 1 of 2")]
    assert progress._board.tasks == []


@pytest.mark.parametrize("variable", [progress.SWITCH_VARIABLE, progress.CALLER_VARIABLE, None])
def test_nothing_is_said_when_switched_off_in_a_batch_or_in_a_log(
    open_terminal, monkeypatch, variable
):
    terminal = open_terminal()
    if variable:
        monkeypatch.setenv(variable, "0")
    else:
        terminal.isatty = lambda: False
    with progress.task("Fitting", patience=0):
        assert progress._board.tasks == []


def test_compiling_is_announced_and_a_later_call_is_not(open_terminal, monkeypatch):
    open_terminal()
    announced = []
    monkeypatch.setattr(progress._board, "add", lambda task, cell: announced.append(task.what))
    monkeypatch.setattr(progress._board, "remove", lambda task: None)
    # With no file, it cannot be cached.
    module = {"__name__": "thesis_lab.uncached"}
    exec("def double(x): return 2 * x", module)
    double = kernel(module["double"])
    assert double(2) + double(3) == 10
    assert announced == ["Compiling, for this first use only"]
    assert gc.isenabled()


def test_a_notebook_shows_one_output_that_ends_empty():
    code = """
import time
from thesis_lab.core import progress
for _ in range(2):
    with progress.task("Fitting", patience=0):
        while not progress._board.shown:
            time.sleep(0.01)
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.execute(notebook, timeout=120)
    assert [output.data["text/plain"] for output in notebook.cells[0].outputs] == [""]
