"""How a log departs from the firings that it records.

A perfect log has a row for each visible firing, with its label and the true readings. With noise:

- *Missed.* A visible firing leaves no row, with probability `missed`. A later row then holds either
  the true readings or, as a change log filled forward does, only those that its own firing changed,
  beside the last ones shown. The two are equally likely.
- *Spurious.* Rows come from nothing, at the rate `spurious`. Each has any label or none, all
  equally likely, and either the true readings or the last ones shown, garbled.
- *Bounce.* A row has an *echo*, with probability `bounce`: its label again, or a *flip* of its
  readings back to those before it.
- *Lag.* The row of a firing that has a label and changes a reading still shows the old readings,
  with probability `lag`.

After a flip, or a label with no change, readings that are untrue are *corrected* by one more row.
An echo or a correction comes at a uniform time within the `window`, unless another row comes first.
Times are then rounded down to the `resolution`.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.petri.net import Net, Transition

_WINDOW = 0.05  # By default, as a share of the shortest delay.
_ROUNDING = 1e-13


@dataclass(frozen=True, repr=False)
class Noise:
    """The flaws of a log, which `diagnose` and `Monitor` allow for and `measure` draws.

    The density of a log is summed over all that may have happened. A firing that was missed counts
    for `missed` times its rate, one that was logged for 1 − `missed` times its rate, and a row from
    nothing for the rate `spurious`. ``Noise()`` allows no flaw, but a diagnosis still goes on after
    a row that is impossible.

    Parameters
    ----------
    missed : float, default 0
        The probability that a visible firing leaves no row.
    spurious : float, default 0
        The rate of rows that no firing caused, per unit of time.
    bounce : float, default 0
        The probability that a row's label comes again, or that its readings flip back and forth.
    lag : float, default 0
        The probability that a label comes with the old readings, and the new ones in the next row.
    window : float, optional
        The time within which a bounce or a late reading comes. By default, a twentieth of the
        shortest typical delay of a visible transition.
    resolution : float, default 0
        The tick of the log's clock.

    Examples
    --------
    The end of the first cycle is not in the log.

    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Noise, Transition, diagnose
    >>> start = Transition({"idle": 1}, {"busy": 1}, rate=0.2, label="go")
    >>> finish = Transition({"busy": 1}, {"idle": 1}, rate=0.1, label="done")
    >>> net = Net({"idle": 1}, {"start": start, "finish": finish})
    >>> log = pd.DataFrame({"time": [5, 20, 30], "label": ["go", "go", "done"]})
    >>> diagnose(net, log, noise=Noise(missed=0.02)).markings
       idle  busy  probability
    0     1     0          1.0
    """

    missed: float = 0.0
    spurious: float = 0.0
    bounce: float = 0.0
    lag: float = 0.0
    window: float | None = None
    resolution: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.name == "window":
                continue
            value = checks.number(value, f"`{field.name}`", zero=field.name != "window")
            if field.name in ("missed", "bounce", "lag") and value >= 1:
                raise InputError(
                    f"`{field.name}` is a probability under 1, such as 0.02 for 2%, not {value:g}."
                )
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        given = [f"{name}={value:.4g}" for name, value in vars(self).items() if value]
        return f"Noise({', '.join(given)})"


def check_noise(noise: Noise | None, net: Net) -> Noise | None:
    """Refuse what is not a noise, and give it the net's default window if it needs one."""
    if noise is None:
        return None
    if not isinstance(noise, Noise):
        raise InputError(
            f"The noise must be a petri.Noise, such as Noise(missed=0.02), not {noise!r:.60}."
        )
    if noise.window is None and (noise.bounce or noise.lag):
        return replace(noise, window=default_window(net))
    return noise


def rounded_down(times: ArrayLike, tick: float) -> Floats:
    """Return what a clock shows. A time on a tick stays there, though 10 // 0.1 is 99."""
    ticks = np.floor(np.divide(times, tick) * (1 + _ROUNDING))
    return ticks * tick if tick >= 1 else ticks / (1 / tick)  # 3 * 0.1 is past 0.3.


def default_window(net: Net) -> float:
    """Return a time that is short beside the usual gap between two rows."""
    timed = {name: each for name, each in net.transitions.items() if each.weight is None}
    signal_of = dict(zip(net.transitions, net._signals, strict=True))
    visible = [each for name, each in timed.items() if not signal_of[name].silent]
    return _WINDOW * min(map(typical_delay, visible or timed.values()), default=1.0)


def typical_delay(transition: Transition) -> float:
    """Return the mean of a rate's delay, or the median of any other."""
    if transition.rate:
        return 1 / transition.rate
    delay = transition.delay
    if isinstance(delay, float):
        return delay
    if isinstance(delay, tuple):
        return sum(delay) / 2
    assert delay is not None
    return float(delay.quantile(0.5))
