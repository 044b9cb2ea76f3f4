"""The best periodic plan and the next action, for machines of 32 and 200 components."""

from functools import partial

from bench_machines import STEPS, VARIANTS, plant, seconds
from harness import heading, report, span

from thesis_lab.maintenance import Workshop

PERIODS = [50, 100, 250, 500]
STOPPED = {300: {"machine": "stopped"}}
SECONDS = 10


def workshop(groups, **options):
    """Return a plant with its costs."""
    repairs = 200 if options.get("repair") else None
    machine = plant(groups, **options)
    return Workshop(machine, STEPS, stop=100, actions={"AGAN": 20}, repairs=repairs)


def main():
    """Time both searches on each machine."""
    heading("A workshop over 1,000 steps: the best of four periods, and the action after a stop")
    workshop(1).optimize(PERIODS)  # Loads the kernels.
    for what in "nested gates, with repair", "independent, ageing, with repair":
        for groups in (4, 25):
            shop = workshop(groups, **VARIANTS[what])
            plan = seconds(partial(shop.optimize, PERIODS))
            action = seconds(partial(shop.next_action, 300, STOPPED))
            result = f"plan {span(plan)}, next action {span(action)}"
            report(
                f"{8 * groups} components, {what}", result, "seconds", max(plan, action) < SECONDS
            )


if __name__ == "__main__":
    main()
