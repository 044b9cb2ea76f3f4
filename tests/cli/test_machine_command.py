import subprocess
import sys

import pytest

from thesis_lab import files, maintenance
from thesis_lab.cli import main
from thesis_lab.networks import Component, Machine
from thesis_lab.networks.machines.groups import limits, mean_time
from thesis_lab.workbench import data_file

STATION = data_file("examples/pumping_station.toml")
COSTS = ["--stop-cost", "200", "--scrap-cost", "40", "--action-cost", "AGAN=600", "pump:AGAN=900"]


def test_the_command_gives_what_the_library_does(ask, tmp_path):
    more = ["--repair-cost", "2500", "mains=0", "--periods", "720", "--figures", tmp_path]
    past = ["--seen", "1200:machine=stopped", "--done", "240:sand filter=AGAN"]
    found = ask("machine", STATION, "--horizon", 2160, *COSTS, *more, *past)
    machine = files.load(STATION)
    repairs = {name: 2500 for name, part in machine.components.items() if part.repair}
    actions = {"AGAN": 600, ("pump", "AGAN"): 900}
    shop = maintenance.Workshop(
        machine, 2160, stop=200, scrap=40, actions=actions, repairs=repairs | {"mains": 0}
    )
    best = shop.optimize([720])
    seen, done = {1200: {"machine": "stopped"}}, {240: {"sand filter": "AGAN"}}
    ranking = shop.next_action(1200, seen, done, then=shop.periodic(best.policy, start=1200))
    assert found["mean_availability"] == pytest.approx(shop.evaluate([])["availability"])
    assert found["cost_rate"] == pytest.approx(best.cost_rate)
    assert found["options"][0]["cost"] == pytest.approx(ranking.cost)
    assert [tuple(row.values()) for row in found["next_action"]] == ranking.best
    assert found["account"]["summary"].startswith("8 components in 9 copies")
    assert "2 of 2 for 'pump'" in " ".join(found["account"]["assumptions"])
    assert found["conclusion"][0].startswith(ranking.conclusion()[0])
    assert found["conclusion"][1].startswith("The best plan")
    assert set(ranking.understood) <= set(found["account"]["assumptions"])
    assert len(list(tmp_path.glob("*.png"))) == 5
    culprits = machine.culprits(1200, "stopped", seen, done)
    assert found["culprits"][0]["explains"] == pytest.approx(culprits["explains"].iloc[0])


def test_a_released_file_needs_no_costs_and_is_ranked_while_it_still_runs(ask):
    found = ask("machine", data_file("blow_moulder.toml"), "--horizon", 1000)
    assert "plan" not in found
    assert found["importance_time"] == 22  # The first step at which (1 − 1 / 31.231)ᵗ < 1/2.
    assert found["importance"][0]["component"] == "oven"


def test_a_tangled_machine_is_simulated(ask, tmp_path):
    ring = {
        f"p{k}": Component(0.01, stress={f"p{(k + 1) % 30}": 0.1}, repair=0.2) for k in range(30)
    }
    files.save(Machine(ring), tmp_path / "ring.toml")
    found = ask("machine", tmp_path / "ring.toml", "--horizon", 6)
    assert "20,000 runs were drawn" in found["notes"][0]
    assert found["outlook"][0]["availability_error"] > 0
    assert "reliability_error" not in found["outlook"][0]  # Until the first stop, none is stressed.
    assert " ± " in found["conclusion"][1]


def test_a_costly_mean_time_is_given_only_if_the_horizon_outlasts_the_machine(ask, monkeypatch):
    monkeypatch.setattr(mean_time, "_QUICK_WORK", 0)
    assert "mttf" not in ask("machine", STATION, "--horizon", 2160)
    mean, error = files.load(STATION).mttf(method="simulation", rng=0)
    assert ask("machine", STATION, "--horizon", 8760)["mttf"] == pytest.approx(mean, abs=4 * error)


def test_a_good_machine_is_not_said_to_run_all_the_time(tmp_path, capsys):
    files.save(Machine({"belt": Component(1e-4, repair=0.5)}), tmp_path / "belt.toml")
    assert main(["machine", str(tmp_path / "belt.toml"), "--horizon", "1000"]) == 0
    text = capsys.readouterr().out
    assert "it runs 99.98% of" in text
    assert "100%" not in text.partition("Weakest")[0]
    assert "scrap: 10,000 steps" in text


def test_culprits_need_no_costs(ask):
    found = ask("machine", STATION, "--horizon", 240, "--seen", "120:machine=stopped")
    assert "explains the stop at 120" in found["conclusion"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (COSTS, "in --repair-cost"),
        (COSTS[:2], "both --stop-cost and --action-cost"),
        ([*COSTS[:2], *COSTS[4:]], "Give --scrap-cost"),
        (["--seen", "12:machine=runs"], "needs costs"),
        (["--seen", "machine=stopped"], "as in 300:machine=stopped"),
        ([*COSTS, "--repair-cost", "dear"], "must be a number"),
    ],
)
def test_bad_flags(flags, message, capsys):
    assert main(["machine", str(STATION), "--horizon", "120", *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("most_states", [limits.MAX_STATES, 100], ids=["exact", "simulated"])
def test_figures_change_no_number(ask, tmp_path, monkeypatch, most_states):
    monkeypatch.setattr(limits, "MAX_STATES", most_states)
    words = ["machine", STATION, "--horizon", 480, "--runs", 100]
    found = ask(*words)
    assert ("reliability_error" in found["curves"][0]) == (most_states == 100)
    assert found == ask(*words, "--figures", tmp_path)


def test_a_decision_without_figures_loads_only_what_it_needs():
    words = ["machine", str(STATION), "--horizon", "240", *COSTS, "--repair-cost", "2500"]
    code = f"""
import sys
from thesis_lab.cli import main
assert main({[*words, "--seen", "120:machine=stopped"]}) == 0
unused = ["matplotlib", "scipy.optimize", "scipy.stats", "thesis_lab.petri.net"]
sys.exit(", ".join(name for name in unused if name in sys.modules) or 0)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
