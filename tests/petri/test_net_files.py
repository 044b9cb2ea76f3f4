from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from net_cases import jam, moves, nets

from thesis_lab import InputError, files, petri

PIPE = """<?xml version="1.0" encoding="iso-8859-1"?><pnml><net>
<place id="a"><name><value>entrée</value></name>
  <initialMarking><value>Default,3</value></initialMarking></place>
<place id="b"><capacity><value>2</value></capacity></place><place id="c"/>
<transition id="t"><rate><value>2.5</value></rate><timed><value>true</value></timed></transition>
<arc source="a" target="t"><inscription><value>Default,1</value></inscription></arc>
<arc source="t" target="b"/><arc source="c" target="t"><type value="inhibition"/></arc>
</net></pnml>"""


@pytest.mark.parametrize(
    ("name", "markings", "tangible", "firings"),
    [
        ("Philosophers-PT-000005", 243, 243, 945),
        ("FMS-PT-00002", 3444, 3444, 16311),
        ("pipe_gspn1", 9, 3, None),
        ("pipe_accident_emergency", 2541, 2541, 11786),
    ],
)
@pytest.mark.filterwarnings("ignore:.*No rate is given")
def test_published_state_spaces(public, name, markings, tangible, firings):
    space = petri.state_space(petri.read_pnml(public(f"nets/{name}.pnml")))
    assert (len(space), space.tangible.sum()) == (markings, tangible)
    assert firings in (None, len(space.firings))


@given(net=nets(cycles=True))
def test_round_trips(net, tmp_path_factory):
    odd = {'é "x" <b>&\\': petri.Transition({"a": 1}, {"$x$ =1": 2}, weight=0.1, priority=3)}
    net, folder = replace(net, transitions=net.transitions | odd), tmp_path_factory.mktemp("nets")
    files.save(net, folder / "n.toml")
    petri.write_pnml(net, folder / "n.pnml")
    assert files.load(folder / "n.toml") == net == files.load(folder / "n.pnml")
    texts = {node.text for node in ElementTree.fromstring(net.to_svg()).iter()}
    assert {*net.places, *net.transitions} <= texts


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_pipe_dialect(tmp_path, encoding):
    (tmp_path / "n.xml").write_text(PIPE, encoding)
    expected = moves("entrée > b", rate=2.5, servers=1, inhibitors={"c": 1, "b": 2})
    assert petri.read_pnml(tmp_path / "n.xml") == petri.Net({"entrée": 3}, {"t": expected})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "#(a)*2", "transition 't': Its rate"),
        ('target="b"', 'target="z"', "arc from 't' to 'z'"),
        ("Default,3", "Red,1,Blue,2", "colours"),
        ("<pnml>", '<!DOCTYPE p [<!ENTITY e "x">]><pnml>', "DOCTYPE"),
        ("</net>", "", "not valid XML"),
    ],
)
def test_bad_pnml(tmp_path, old, new, message):
    (tmp_path / "n.pnml").write_text(PIPE.replace(old, new))
    with pytest.raises(InputError, match=f"n.pnml.*{message}"):
        petri.read_pnml(tmp_path / "n.pnml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate = 0.1", "rat = 0.1", "transition 'slip'.*Did you mean 'rate'"),
        ("rate = 0.1", 'rate = "0,1"', "transition 'slip'.*rate must be"),
        ("format = 1", "format = 99", "Upgrade"),
        ("petri net", "petri", "Unknown kind"),
    ],
)
def test_bad_toml(tmp_path, old, new, message):
    path = tmp_path / "n.toml"
    files.save(jam(), path)
    with pytest.raises(InputError, match="already exists"):
        files.save(jam(), path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        files.load(path)
