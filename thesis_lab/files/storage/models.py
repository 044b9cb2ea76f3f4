"""Saving and loading models as versioned TOML."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from thesis_lab.core.errors import InputError, LimitError, located, unknown, warn
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.reading import read_versioned_toml
from thesis_lab.core.writing import write
from thesis_lab.durations import ContinuousSensor, DurationModel, Profiles, ReadingsFit, Sensor
from thesis_lab.files.storage import (
    durations,
    fits,
    format_1,
    groups,
    laws,
    networks,
    petri,
    readings,
    toml,
)
from thesis_lab.lifetimes import GroupFits, Law, Process
from thesis_lab.networks import DynamicNetwork, Machine, Network
from thesis_lab.petri import Monitor, Net, NetFit, read_pnml

FORMAT = 3
MAX_MEGABYTES = 50
# What numpy and pandas raise on a value that no check foresaw.
_MALFORMED = (
    ArithmeticError,
    AttributeError,
    IndexError,
    NotImplementedError,
    TypeError,
    ValueError,
)
_XML_NETS = (".pnml", ".xml", ".tapn", ".pnpro")  # The last only to be refused by name.


class _Kind(NamedTuple):
    cls: type
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[dict[str, Any]], Any]
    # The oldest that describes a content, so that older releases open all that they can.
    format: Callable[[dict[str, Any]], int] = lambda _: 1


def _fit_format(content: dict[str, Any]) -> int:
    return 3 if content["model"]["kind"] == "petri net" else 2


_KINDS = {
    "law": _Kind(Law, laws.from_law, laws.to_law),
    "repair model": _Kind(Process, laws.from_process, laws.to_process),
    "duration model": _Kind(DurationModel, durations.from_model, durations.to_model),
    "profiles": _Kind(Profiles, durations.from_profiles, durations.to_profiles),
    "sensor": _Kind(
        Sensor,
        lambda s: {"table": durations.pack(s.table)},
        lambda c: Sensor(durations.unpack(c["table"])),
    ),
    "continuous sensor": _Kind(
        ContinuousSensor,
        durations.from_continuous_sensor,
        durations.to_continuous_sensor,
        format=lambda _: 2,
    ),
    "fit to readings": _Kind(ReadingsFit, readings.from_fit, readings.to_fit, format=lambda _: 2),
    "fit": _Kind(
        Fit,
        lambda fit: fits.from_fit(fit) | {"model": _nested(describe(fit.model))},
        lambda content: fits.to_fit(content, build(content.pop("model"))),
        format=_fit_format,
    ),
    "fits by group": _Kind(
        GroupFits,
        lambda found: groups.from_groups(found, describe),
        lambda content: groups.to_groups(content, build),
        format=lambda _: 2,
    ),
    "petri net": _Kind(Net, petri.from_net, petri.to_net, petri.net_format),
    "petri monitor": _Kind(Monitor, petri.from_monitor, petri.to_monitor, petri.net_format),
    "machine": _Kind(Machine, networks.from_machine, networks.to_machine, networks.machine_format),
    "network": _Kind(Network, networks.from_network, lambda c: Network(networks.to_nodes(c))),
    "dynamic network": _Kind(
        DynamicNetwork, networks.from_network, lambda c: DynamicNetwork(networks.to_nodes(c))
    ),
}


def save(model: Any, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a model or a fit as text, whole or not at all. `load` gives it back without loss.

    Parameters
    ----------
    model : object
        A law, repair model, duration model, sensor, net, monitor, machine or network, or a fit.
        A fit is stored with the records that its intervals need.
    path : str or pathlib.Path
        The TOML file to write.
    overwrite : bool
        Whether to replace a file that is already there.

    Raises
    ------
    InputError
        If the file exists, or would pass 50 MB.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from thesis_lab import files
    >>> from thesis_lab.lifetimes import Weibull
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files.save(Weibull(scale=600, shape=2), Path(folder, "seal.toml"))
    ...     print(Path(folder, "seal.toml").read_text(), end="")
    format = 1
    kind = "law"
    family = "Weibull"
    scale = 600.0
    shape = 2.0
    """
    content = describe(model)
    content = {"format": _KINDS[content["kind"]].format(content)} | content
    text = toml.dumps(content).encode()
    if len(text) > MAX_MEGABYTES * 1e6 and type(model) in (Fit, NetFit):
        text = toml.dumps(fits.without_records(content)).encode()
        warn(
            f"The fit's records pass the limit of {MAX_MEGABYTES} MB and are left out of the file. "
            "Once loaded it will have its estimates and `confint`, but no `interval` or `models`."
        )
    if len(text) > MAX_MEGABYTES * 1e6 and isinstance(model, ReadingsFit):
        text = toml.dumps(readings.without_histories(content)).encode()
        warn(
            f"The fit's readings pass the limit of {MAX_MEGABYTES} MB, so the failed units' are "
            "left out of the file. Once loaded it will predict as now, but not cross-validate."
        )
    if len(text) > MAX_MEGABYTES * 1e6:
        raise LimitError(
            f"The file would pass the limit of {MAX_MEGABYTES} MB. Of a fit, save only its model."
        )
    write(Path(path), text, overwrite=overwrite)


def load(
    path: str | Path, *, labels: Literal["names"] | None = None, ignore: Sequence[str] = ()
) -> Any:
    """Read a model or a fit that was written by `save`, in any release, or by hand.

    Parameters
    ----------
    path : str or pathlib.Path
        A TOML file, whose ``kind`` key says what it is. One that ends in ``.pnml``, ``.xml`` or
        ``.tapn`` goes to `thesis_lab.petri.read_pnml`.
    labels : {"names"}, optional
        For such a net, whether its transitions' names serve as labels.
    ignore : sequence of str, optional
        For such a net, the elements or attributes to do without.

    Returns
    -------
    object
        The model or the fit.

    Examples
    --------
    >>> from thesis_lab import files
    >>> from thesis_lab.workbench import data_file
    >>> type(files.load(data_file("nets/sorter.toml"))).__name__
    'Net'
    """
    path = Path(path)
    if path.suffix.lower() in _XML_NETS:
        return read_pnml(path, labels=labels, ignore=ignore)
    if labels or ignore:
        warn(
            f"{path} is not PNML, so the options for labels and for what to ignore have no effect."
        )
    version, content = read_versioned_toml(path, FORMAT, MAX_MEGABYTES)
    with located(str(path)):
        try:
            if version == 1 and content.get("kind") == "fit" and "parameters" in content:
                content = format_1.upgraded(content)
            # An absurd number may overflow on its way to the check that refuses it.
            with np.errstate(all="ignore"):
                return build(content)
        except KeyError as error:
            raise InputError(f"The key {error} is missing.") from None
        except _MALFORMED as error:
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
