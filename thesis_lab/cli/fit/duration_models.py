"""What the fits of a duration model share: flags, states named by the user, a new unit's life."""

from argparse import ArgumentParser
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from thesis_lab.cli.fit.common import life_values
from thesis_lab.cli.options import add_several
from thesis_lab.core.errors import plain

if TYPE_CHECKING:
    from thesis_lab.durations import DurationModel
    from thesis_lab.plots import Plot

_MOST_STEPS_DRAWN = 1e5


def add_model_flags(parser: ArgumentParser) -> None:
    """Add ``--step``, ``--down`` and ``--by-next``."""
    parser.add_argument("--step", metavar="TIME", type=float, help="the model's time step")
    add_several(parser, "--down", "STATE", "the failed states; default: those never left")
    parser.add_argument(
        "--by-next",
        nargs="*",
        metavar="STATE",
        help="fit a law for each destination of these states; with none named, of all",
    )


def state_named(name: str, states: Iterable[Any]) -> Any:
    """Return the state that a flag names, in any case. An unknown name is for the fit to refuse."""
    known = {str(state).casefold(): plain(state) for state in states}
    return known.get(name.casefold(), name)


def by_next_named(names: list[str] | None, states: Iterable[Any]) -> list[Any] | bool | None:
    """Return the option `by_next` that the flag stands for, or None if it was not given."""
    return None if names is None else [state_named(name, states) for name in names] or True


class NewUnit:
    """The life of a new unit. A model with no failed state gives no value and no figure."""

    def __init__(self, model: "DurationModel") -> None:
        self._model = model
        self._life = model.remaining_life() if model.down else None

    def values(self) -> dict[str, Any]:
        """Return the failed states, and the mean, B10 and median life."""
        if self._life is None:
            return {}
        return {"down": ", ".join(map(str, self._model.down)), **life_values(self._life)}

    def draw(self, unit: str | None) -> dict[str, "Plot"]:
        """Draw the reliability until 99% of units have failed."""
        from thesis_lab import plots

        if self._life is None:
            return {}
        horizon = min(self._life.quantile(0.99), _MOST_STEPS_DRAWN * self._model.step)
        curve = self._model.reliability(horizon)
        figure, ax = plots.figure("The reliability of a new unit")
        xlabel = f"Time ({unit or 'unit of the records'})"
        plots.lines(ax, curve, xlabel=xlabel, ylabel="Reliability")
        return {"reliability": plots.Plot(figure, curve.to_frame())}
