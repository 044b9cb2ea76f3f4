"""Saving and loading models as versioned TOML."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from thesis_lab import petri
from thesis_lab.core.errors import InputError, LimitError, located, unknown, warn
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.reading import read_versioned_toml
from thesis_lab.core.writing import write
from thesis_lab.files import storage
from thesis_lab.files.storage import format_1, toml
from thesis_lab.files.storage.schema import is_a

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
    cls: str  # As `is_a` takes it.
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[dict[str, Any]], Any]
    # The oldest that describes a content, so that older releases open all that they can.
    format: Callable[[dict[str, Any]], int] = lambda _: 1


def _fit_format(content: dict[str, Any]) -> int:
    return 3 if content["model"]["kind"] == "petri net" else 2


# Through lambdas, so that a family is imported only for a model of its own.
_KINDS = {
    "law": _Kind(
        "lifetimes.Law",
        lambda model: storage.laws.from_law(model),
        lambda content: storage.laws.to_law(content),
    ),
    "repair model": _Kind(
        "lifetimes.Process",
        lambda model: storage.laws.from_process(model),
        lambda content: storage.laws.to_process(content),
    ),
    "duration model": _Kind(
        "durations.DurationModel",
        lambda model: storage.durations.from_model(model),
        lambda content: storage.durations.to_model(content),
    ),
    "profiles": _Kind(
        "durations.Profiles",
        lambda model: storage.durations.from_profiles(model),
        lambda content: storage.durations.to_profiles(content),
    ),
    "sensor": _Kind(
        "durations.Sensor",
        lambda model: storage.durations.from_sensor(model),
        lambda content: storage.durations.to_sensor(content),
    ),
    "continuous sensor": _Kind(
        "durations.ContinuousSensor",
        lambda model: storage.durations.from_continuous_sensor(model),
        lambda content: storage.durations.to_continuous_sensor(content),
        format=lambda _: 2,
    ),
    "fit to readings": _Kind(
        "durations.ReadingsFit",
        lambda model: storage.readings.from_fit(model),
        lambda content: storage.readings.to_fit(content),
        format=lambda _: 2,
    ),
    "fit": _Kind(
        "core.Fit",
        lambda fit: storage.fits.from_fit(fit) | {"model": _nested(describe(fit.model))},
        lambda content: storage.fits.to_fit(content, build(content.pop("model"))),
        format=_fit_format,
    ),
    "fits by group": _Kind(
        "lifetimes.GroupFits",
        lambda found: storage.groups.from_groups(found, describe),
        lambda content: storage.groups.to_groups(content, build),
        format=lambda _: 2,
    ),
    "petri net": _Kind(
        "petri.Net",
        lambda model: storage.petri.from_net(model),
        lambda content: storage.petri.to_net(content),
        format=lambda content: storage.petri.net_format(content),
    ),
    "petri monitor": _Kind(
        "petri.Monitor",
        lambda model: storage.monitors.from_monitor(model),
        lambda content: storage.monitors.to_monitor(content),
        format=lambda content: storage.monitors.monitor_format(content),
    ),
    "machine": _Kind(
        "networks.Machine",
        lambda model: storage.networks.from_machine(model),
        lambda content: storage.networks.to_machine(content),
        format=lambda content: storage.networks.machine_format(content),
    ),
    "network": _Kind(
        "networks.Network",
        lambda model: storage.networks.from_network(model),
        lambda content: storage.networks.to_network(content),
    ),
    "dynamic network": _Kind(
        "networks.DynamicNetwork",
        lambda model: storage.networks.from_network(model),
        lambda content: storage.networks.to_dynamic_network(content),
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
    if len(text) > MAX_MEGABYTES * 1e6 and type(model) in (Fit, petri.NetFit):
        text = toml.dumps(storage.fits.without_records(content)).encode()
        warn(
            f"The fit's records pass the limit of {MAX_MEGABYTES} MB and are left out of the file. "
            "Once loaded it will have its estimates and `confint`, but no `interval` or `models`."
        )
    if len(text) > MAX_MEGABYTES * 1e6 and is_a(model, "durations.ReadingsFit"):
        text = toml.dumps(storage.readings.without_histories(content)).encode()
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
        return petri.read_pnml(path, labels=labels, ignore=ignore)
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
        if is_a(model, kind.cls):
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
