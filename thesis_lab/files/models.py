"""Saving and loading models as versioned TOML."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab import petri
from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.core.text import read_toml
from thesis_lab.core.writing import write
from thesis_lab.files import nets, networks, toml
from thesis_lab.networks import DynamicNetwork, Machine, Network

FORMAT = 1


class _Kind(NamedTuple):
    cls: type
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[dict[str, Any]], Any]


_KINDS = {
    "petri net": _Kind(petri.Net, nets.from_net, nets.to_net),
    "petri monitor": _Kind(petri.Monitor, nets.from_monitor, nets.to_monitor),
    "machine": _Kind(Machine, networks.from_machine, networks.to_machine),
    "network": _Kind(Network, networks.from_network, lambda c: Network(networks.to_nodes(c))),
    "dynamic network": _Kind(
        DynamicNetwork, networks.from_network, lambda c: DynamicNetwork(networks.to_nodes(c))
    ),
}


def save(model: Any, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a model to a text file, whole or not at all. `load` gives it back without loss.

    Examples
    --------
    >>> net = petri.Net({"up": 1}, {"fail": petri.Transition({"up": 1}, {}, rate=0.1)})
    >>> path = getfixture("tmp_path") / "net.toml"
    >>> save(net, path)
    >>> load(path) == net
    True
    """
    write(Path(path), toml.dumps({"format": FORMAT} | describe(model)), overwrite=overwrite)


def load(path: str | Path) -> Any:
    """Read a model that was written by `save` or by hand. Its ``kind`` key says what it is.

    A file that ends in ``.pnml`` or ``.xml`` is read as a Petri net. `save` has an example.
    """
    path = Path(path)
    if path.suffix.lower() in (".pnml", ".xml"):
        return petri.read_pnml(path)
    content = read_toml(path, FORMAT)
    with located(str(path)):
        try:
            return build(content)
        except (TypeError, ValueError, OverflowError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"A value has the wrong type or shape: {error}.") from None


def describe(model: Any) -> dict[str, Any]:
    """Return a model as plain values."""
    for name, kind in _KINDS.items():
        if isinstance(model, kind.cls):
            return {"kind": name} | kind.describe(model)
    raise InputError(f"A {type(model).__name__} cannot be saved. These can: {', '.join(_KINDS)}.")


def build(content: dict[str, Any]) -> Any:
    """Return the model that plain values describe."""
    if "kind" not in content:
        raise InputError(f"The key 'kind' is missing. Choices: {', '.join(map(repr, _KINDS))}.")
    name = content.pop("kind")
    if name not in _KINDS:
        raise unknown("kind", name, _KINDS)
    return _KINDS[name].build(content)
