"""A fleet of pumps under a plan, life by life, with none of the library's recursions."""

import numpy as np

NEVER = 10**9
OK, WORN, FAILED = range(3)
GRADES = ["ok", "worn", "failed"]


def lives(model, size, generator):
    """Return the steps at which new units stop being ok, and fail."""

    def sojourns(state):
        return np.ceil(model.sojourns[state].quantile(generator.random(size)) / model.step)

    worn_at = sojourns("ok")
    wears = generator.random(size) < model.transitions["ok"]["worn"]
    return worn_at, worn_at + wears * sojourns("worn")


def sensor_of(fit):
    """Return P(reading | state)."""
    return np.array([[fit.sensor.table[a].get(b, 0) for b in GRADES] for a in GRADES])


def present_lives(fit, model, rows, now, size, generator, evident):
    """Draw lives that fit one unit's rows, by weighing many. Their steps count from now."""
    worn_at, failed_at = lives(model, 30 * size, generator)
    weights = np.ones(len(worn_at))
    installed = rows["installed"].iloc[0]
    for time, state in zip(rows["time"], rows["state"], strict=True):
        age = round((time - installed) / model.step)
        weights *= sensor_of(fit)[(age >= worn_at) * 1 + (age >= failed_at), GRADES.index(state)]
    age = round((now - installed) / model.step)
    if evident and state != "failed":
        weights *= failed_at > age
    picked = generator.choice(len(weights), size, p=weights / weights.sum())
    return worn_at[picked] - age, failed_at[picked] - age


def run(fit, model, present, job, policy, evident, steps, generator):
    """Return the inspections, planned renewals, failed renewals, failures and time down by step.

    `job` is the step of the first visit, and whether it is a renewal.
    """
    worn_at, failed_at = (each.copy() for each in present)
    size = len(worn_at)
    period = round(policy.period / model.step) if hasattr(policy, "period") else NEVER
    threshold = GRADES.index(getattr(policy, "threshold", "failed"))
    visit_at = np.full(size, job[0])
    decided = np.full(size, job[1])
    renewing = sensor_of(fit)[:, threshold:].sum(axis=1)
    events = np.zeros((5, steps, size))

    def renew(which, t):
        worn_at[which], failed_at[which] = np.add(lives(model, which.sum(), generator), t)
        visit_at[which] = t + period
        decided[which] = False

    for t in range(steps):
        state = (t >= worn_at) * 1 + (t >= failed_at)
        due = visit_at == t
        renewed = due & (decided | (generator.random(size) < renewing[state]))
        events[:3, t] = due & ~decided, renewed & (state != FAILED), renewed & (state == FAILED)
        visit_at[due] += period
        renew(renewed, t)
        failing = failed_at == t + 1
        events[3:, t] = failing, t >= failed_at
        if evident:
            events[2, t] += failing
            renew(failing, t + 1)
    return events
