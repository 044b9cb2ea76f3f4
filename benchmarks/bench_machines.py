"""Machines of real size: 200 components in groups of eight, over 1,000 steps."""

import time
from dataclasses import replace

import numpy as np
from harness import heading, peak_megabytes, report, span

from thesis_lab import LimitError
from thesis_lab.lifetimes import Weibull
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine

STEPS = 1000
RUNS = 10_000
FEW_SECONDS = 5
VARIANTS = {
    "in series, stress in a ring": {},
    "with repair": {"repair": 0.05},
    "ageing": {"ageing": True},
    "nested gates": {"gates": "nested"},
    "nested gates, with repair": {"gates": "nested", "repair": 0.05},
    "nested gates, ageing": {"gates": "nested", "ageing": True},
    "gates across pairs of groups": {"gates": "across"},
    "each stressed by all seven others, with repair": {"links": 7, "repair": 0.05},
    "independent, ageing, with repair": {"links": 0, "ageing": True, "repair": 0.05},
    "in a ring, ageing, with repair": {"ageing": True, "repair": 0.05},
}


def plant(groups=25, *, links=1, repair=0.0, ageing=False, gates="series"):
    """Return a machine of groups of eight, in which no two components are alike."""
    rng = np.random.default_rng(0)
    names = [[f"{group}.{k}" for k in range(8)] for group in range(groups)]
    parts = {}
    for group in names:
        for k, name in enumerate(group):
            others = [group[(k + j) % 8] for j in range(1, links + 1)]
            if ageing:
                life = Weibull(rng.uniform(4000, 12000), rng.uniform(1.5, 3))
                wear = {"life": life, "stress": {other: rng.uniform(2, 4) for other in others}}
            else:
                rate = rng.uniform(2e-6, 2e-5)
                wear = {"rate": rate, "stress": {o: rate * rng.uniform(2, 4) for o in others}}
            parts[name] = Component(**wear, repair=repair)
    if gates == "across":
        names = [[*own[:4], *names[min(k ^ 1, groups - 1)][4:]] for k, own in enumerate(names)]
    branches = [
        AnyOf(a, AllOf(b, AnyOf(c, h)), AtLeast(2, d, e, f, AllOf(g, h)))
        for a, d, b, e, c, f, g, h in names
    ]
    return Machine(parts, stops=None if gates == "series" else AnyOf(*branches))


def supplied():
    """Return 200 parts that age, are repaired, and all need one repaired supply."""
    parts = plant(links=0, ageing=True, repair=0.05).components
    fed = {name: replace(part, needs=["air"]) for name, part in parts.items()}
    return Machine(fed | {"air": Component(1e-3, repair=0.5)})


def seconds(call):
    """Return the processor time of one call."""
    start = time.process_time()
    call()
    return time.process_time() - start


def three_queries(machine, **method):
    """Return the times of availability, reliability and every importance."""
    queries = machine.availability, machine.reliability, machine.importance
    return [seconds(lambda query=query: query(STEPS, **method)) for query in queries]


def report_times(what, times):
    """Report the three times against their target."""
    result = f"{' + '.join(map(span, times))} = {span(sum(times))}"
    report(what, result, "a few seconds", sum(times) < FEW_SECONDS)


def main():
    """Time each variant, then the growth with the groups, and the memory."""
    heading("Machines of 200 components over 1,000 steps: availability, reliability, importance")
    three_queries(plant(2, repair=0.1))  # Loads the kernels.
    for what, options in VARIANTS.items():
        start = time.process_time()
        try:
            times = three_queries(plant(**options))
        except LimitError:
            report(what, f"refused in {span(time.process_time() - start)}", "a few seconds", False)
            continue
        report_times(what, times)

    simulation = {"method": "simulation", "runs": RUNS, "rng": 0}
    three_queries(plant(2, ageing=True, repair=0.1), **simulation)  # Loads the kernels.
    times = three_queries(plant(**VARIANTS["in a ring, ageing, with repair"]), **simulation)
    report_times(f"the same, simulated with {RUNS:,} runs", times)
    report(
        "Availability of 200 that age, are repaired and need one supply",
        span(seconds(lambda: supplied().availability(STEPS))),
        "",
        None,
    )

    options = VARIANTS["nested gates, with repair"]
    few, many = (sum(three_queries(plant(groups, **options))) for groups in (10, 100))
    power = np.log10(many / few)
    report("From 10 to 100 groups", f"grows as n^{power:.2f}", "near n^1", power < 1.2)
    peak = peak_megabytes(f"import bench_machines as b; b.three_queries(b.plant(**{options}))")
    report("Peak memory, nested gates with repair", f"{peak:.0f} MB", "1,000", peak < 1000)
    for what in "nested gates, with repair", "nested gates, ageing":
        report(f"Mean time, {what}", span(seconds(plant(**VARIANTS[what]).mttf)), "", None)


if __name__ == "__main__":
    main()
