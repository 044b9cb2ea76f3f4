"""A duration model as SVG: a box for each state, and an arrow for each jump."""

from collections.abc import Hashable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from thesis_lab.core.diagram import BLUE, Arrow, Shape, render
from thesis_lab.durations.sojourns.conditional import ByContext, ByNext, ByPrevious
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import CompetingModes, Law

if TYPE_CHECKING:
    from thesis_lab.durations.model import DurationModel

_DOWN_FILL = "#f5c9a8"  # Pale enough for black text.
_LONGEST_CAPTION = 80  # Letters. The laws of a state that take more are only counted.
_MARGIN = 11  # Letters, around a box and an arrow's label together.
_MOST_CONTEXTS = 3  # With more, a probability is shown as its range.


def draw(model: "DurationModel") -> str:
    """Return the states, each over its sojourn law, and the jumps with their probabilities."""
    contexts = () if model.context is None else model.context.names
    initial = _possible(model.initial, contexts)
    arrows = []
    shown = list(initial.values())
    for state, row in model.transitions.items():
        for target, chances in _possible(row, contexts).items():
            arrows.append(Arrow(state, target, _chances(chances)))
            shown.append(chances)
    longest_label = max((len(arrow.text) for arrow in arrows), default=0)

    shapes = {}
    # The layout starts from the first shape, so that is an initial state.
    for state in sorted(model.states, key=lambda state: state not in initial):
        title = ""
        if state in initial and len(initial) > 1:
            title = f"start: {_chances(initial[state])}"
        law = _sojourn(model.sojourns.get(state), contexts)
        # Spaces are not drawn, but the layout counts them. They make a box as wide as its law,
        # and leave room between boxes for the probabilities.
        name = _printable(state).center(max(len(law), len(title)) - 4)
        shapes[state] = Shape(
            "box",
            fill=_DOWN_FILL if state in model.down else "white",
            stroke=BLUE if state in initial else "black",
            text=name,
            title=title,
            caption=law.center(len(name) + longest_label + _MARGIN),
        )

    key = [Shape("box", "white", BLUE, caption="initial")]
    if model.down:
        key.append(Shape("box", _DOWN_FILL, caption="down"))
    if any(len(set(chances)) > 1 for chances in shown):
        key.append(Shape("box", "none", "none", caption=_note_on(contexts)))
    return render(shapes, arrows, key, roots=1)


def _possible(row: Any, contexts: tuple[Hashable, ...]) -> dict[Hashable, list[float]]:
    """Return the probability in each context of every state that a distribution can give."""
    rows = [row.cases[context] for context in contexts] if isinstance(row, ByContext) else [row]
    states = [state for each in rows for state, chance in each.items() if chance > 0]
    return {state: [each.get(state, 0.0) for each in rows] for state in states}


def _chances(chances: list[float]) -> str:
    """Write a probability, or its values in the contexts if they differ."""
    if len(set(chances)) == 1:
        return _chance(chances[0])
    if len(chances) > _MOST_CONTEXTS:
        return f"{_chance(min(chances))} to {_chance(max(chances))}"
    return " / ".join(map(_chance, chances))


def _chance(chance: float) -> str:
    """Round to three digits, but never from less than 1 up to it."""
    rounded = f"{chance:.3g}"
    return ">0.999" if rounded == "1" and chance < 1 else rounded


def _note_on(contexts: tuple[Hashable, ...]) -> str:
    """Say how to read a probability that depends on the context."""
    if len(contexts) > _MOST_CONTEXTS:
        return f"a to b: the range over {len(contexts)} contexts"
    return "probabilities in context " + " / ".join(map(_printable, contexts))


def _sojourn(law: Any, contexts: tuple[Hashable, ...]) -> str:
    """Write the law of a state's sojourn, or each of its laws with the case in which it holds."""
    if law is None:
        return "never left"
    if not isinstance(law, ByContext | ByPrevious | ByNext):
        return _law(law)
    cases = _cases(law, contexts)
    caption = "; ".join(f"{', '.join(conditions)}: {_law(own)}" for conditions, own in cases)
    if len(caption) <= _LONGEST_CAPTION or len(cases) == 1:
        return caption
    return f"{len(cases)} laws, by {' and '.join(sorted(_depends_on(law)))}"


def _cases(law: Any, contexts: tuple[Hashable, ...]) -> list[tuple[list[str], Any]]:
    """Return each plain law inside a conditional one, after the conditions that choose it."""
    if isinstance(law, ByContext):
        branches = [(_printable(context), law.cases[context]) for context in contexts]
    elif isinstance(law, ByPrevious | ByNext):
        branches = _by_state(law.cases, "before" if isinstance(law, ByNext) else "after")
    else:
        return [([], law)]
    return [
        ([condition, *conditions], own)
        for condition, branch in branches
        for conditions, own in _cases(branch, contexts)
    ]


def _by_state(cases: Mapping[Any, Any], side: str) -> list[tuple[str, Any]]:
    branches = [
        (f"{side} {_printable(state)}", law) for state, law in cases.items() if state is not None
    ]
    if None in cases:
        branches.append(("otherwise" if branches else "always", cases[None]))
    return branches


def _depends_on(law: Any) -> set[str]:
    if not isinstance(law, ByContext | ByPrevious | ByNext):
        return set()
    own = {ByContext: "context", ByPrevious: "previous state", ByNext: "next state"}[type(law)]
    return {own}.union(*map(_depends_on, law.cases.values()))


def _law(law: Any) -> str:
    """Write a law much as it is typed, to four digits."""
    if isinstance(law, Table):
        return f"Table, mean {_number(law.mean())}"
    if isinstance(law, CompetingModes):
        return _printable(f"First of {', '.join(map(str, law.modes))}")
    if isinstance(law, Law):
        name = type(law).__name__
        values = [_number(getattr(law, parameter.name)) for parameter in fields(law)]
    else:  # A frozen scipy distribution.
        name = law.dist.name
        values = [_number(value) for value in law.args]
        values += [f"{keyword}={_number(value)}" for keyword, value in law.kwds.items()]
    return _printable(f"{name}({', '.join(values)})")


def _number(value: float) -> str:
    return f"{float(f'{value:.4g}'):g}"  # 12,345 as 12340 rather than 1.234e+04.


def _printable(name: Hashable) -> str:
    """Return a name as text, with the control characters that XML forbids spelt out."""
    letters = [letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(name)]
    return "".join(letters)
