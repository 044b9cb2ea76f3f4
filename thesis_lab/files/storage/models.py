"""Saving and loading models as versioned TOML."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab import petri
from thesis_lab.core.errors import InputError, LimitError, located, unknown
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.reading import read_toml
from thesis_lab.core.writing import write
from thesis_lab.durations import DurationModel, Profiles, Sensor
from thesis_lab.files.storage import fits, laws, nets, networks, toml
from thesis_lab.lifetimes import Law, Process
from thesis_lab.networks import DynamicNetwork, Machine, Network

FORMAT = 1
MAX_MEGABYTES = 50


class _Kind(NamedTuple):
    cls: type
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[dict[str, Any]], Any]


_KINDS = {
    "law": _Kind(Law, laws.from_law, laws.to_law),
    "repair model": _Kind(Process, laws.from_process, laws.to_process),
    "duration model": _Kind(DurationModel, laws.from_model, laws.to_model),
    "profiles": _Kind(Profiles, laws.from_profiles, laws.to_profiles),
    "sensor": _Kind(
        Sensor, lambda s: {"table": laws.pack(s.table)}, lambda c: Sensor(laws.unpack(c["table"]))
    ),
    "fit": _Kind(
        Fit,
        lambda fit: fits.from_fit(fit) | {"model": _nested(describe(fit.model))},
        lambda content: fits.to_fit(content, build(content.pop("model"))),
    ),
    "petri net": _Kind(petri.Net, nets.from_net, nets.to_net),
    "petri monitor": _Kind(petri.Monitor, nets.from_monitor, nets.to_monitor),
    "machine": _Kind(Machine, networks.from_machine, networks.to_machine),
    "network": _Kind(Network, networks.from_network, lambda c: Network(networks.to_nodes(c))),
    "dynamic network": _Kind(
        DynamicNetwork, networks.from_network, lambda c: DynamicNetwork(networks.to_nodes(c))
    ),
}


def save(model: Any, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a model or a fit as text, whole or not at all. `load` gives it back without loss.

    Examples
    --------
    >>> net = petri.Net({"up": 1}, {"fail": petri.Transition({"up": 1}, {}, rate=0.1)})
    >>> path = getfixture("tmp_path") / "net.toml"
    >>> save(net, path)
    >>> load(path) == net
    True
    """
    text = toml.dumps({"format": FORMAT} | describe(model)).encode()
    if len(text) > MAX_MEGABYTES * 1e6:
        raise LimitError(
            f"The file would pass the limit of {MAX_MEGABYTES} MB. Of a fit, save only its model."
        )
    write(Path(path), text, overwrite=overwrite)


def load(path: str | Path) -> Any:
    """Read a model that was written by `save` or by hand. Its ``kind`` key says what it is.

    A file that ends in ``.pnml`` or ``.xml`` is read as a Petri net. `save` has an example.
    """
    path = Path(path)
    if path.suffix.lower() in (".pnml", ".xml"):
        return petri.read_pnml(path)
    content = read_toml(path, FORMAT, MAX_MEGABYTES)
    with located(str(path)):
        try:
            return build(content)
        except KeyError as error:
            raise InputError(f"The key {error} is missing.") from None
        except (AttributeError, IndexError, TypeError, ValueError, OverflowError) as error:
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


def _nested(content: dict[str, Any]) -> dict[str, Any]:
    return {key: toml.Section(v) if isinstance(v, dict) else v for key, v in content.items()}
