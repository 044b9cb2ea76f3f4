import ast
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from net_cases import jam, moves
from pnml_dialects import DIALECTS, stochastic
from pytest import approx

from thesis_lab import InputError, LimitError, ResultWarning, files, petri
from thesis_lab.petri.pnml import document

CASES = Path(__file__).parent / "pnml_files"
RATE = "<rate><value>2</value></rate>"
PLAIN = petri.Net({"a": 1}, {"t": moves("a > b", rate=2, servers=1)})


def read(path, **options):
    """Return the net, and all that was said of it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        net = petri.read_pnml(path, **options)
    return net, " ".join(str(warning.message) for warning in caught)


def advised_ignore(path, message):
    with pytest.raises(InputError, match=message) as refusal:
        petri.read_pnml(path)
    return ast.literal_eval(re.search(r"ignore=(\[.*\])", str(refusal.value))[1])


@pytest.fixture
def small(tmp_path):
    """Write PLAIN with additions. One that opens with a space is a list of attributes."""

    def write(net="", place="", transition="", arc="", timing=RATE):
        def opening(start, addition):
            return f"<{start}{addition}>" if addition.startswith(" ") else f"<{start}>{addition}"

        text = "<pnml>" + opening("net", net)
        text += opening('place id="a"', place) + "<initialMarking>1</initialMarking></place>"
        text += '<place id="b"/>' + opening('transition id="t"', transition) + timing
        text += "</transition>" + opening('arc source="a" target="t"', arc) + "</arc>"
        text += '<arc source="t" target="b"/></net></pnml>'
        (tmp_path / "n.pnml").write_text(text, "utf-8")
        return tmp_path / "n.pnml"

    return write


@st.composite
def nets_for(draw, dialect):
    names = st.lists(st.text("ab1é<&\"'機", min_size=1, max_size=3), min_size=1, unique=True)
    places = draw(names)[:4]
    arcs = st.dictionaries(st.sampled_from(places), st.integers(1, 3), max_size=2)
    numbers = st.sampled_from([0.25, 0.5, 4.0, 128.0])  # Their inverses are exact.
    transitions = {}
    for name in draw(names)[:4]:
        timing = {"rate": 1}
        if dialect.immediate and draw(st.booleans()):
            timing = {"weight": draw(numbers), "priority": draw(st.integers(1, 3))}
        elif dialect.timed:
            timing = {"rate": draw(numbers), "servers": 1}
        inhibitors = draw(arcs) if dialect.inhibitors else {}
        transitions[name] = petri.Transition(
            draw(arcs), draw(arcs), inhibitors=inhibitors, **timing
        )
    return petri.Net({place: draw(st.integers(0, 3)) for place in places}, transitions)


@pytest.mark.parametrize("name", DIALECTS)
@settings(max_examples=25)
@given(data=st.data())
def test_each_dialect_gives_the_net_back(name, data, tmp_path_factory):
    dialect = DIALECTS[name]
    net = data.draw(nets_for(dialect))
    path = tmp_path_factory.getbasetemp() / "dialect.pnml"
    path.write_text(dialect.write(net), "utf-8")
    found, said = read(path)
    assert found == net
    assert ("get rate 1" in said) == (not dialect.timed)
    assert "Set aside" not in said


def test_pm4py_rates_and_weights():
    space = petri.state_space(petri.read_pnml(CASES / "prom_stochastic.pnml"))
    # Up for 100 at a time, and one failure in ten leads to a repair of 2.
    assert space.stationary()[space.markings["down"] == 1].sum() == approx(2 / 1002)


@pytest.mark.parametrize(
    ("on_net", "extra", "rate"),
    [("", {}, 4), (stochastic(timeUnit="hours"), {}, 0.25), ("", {"trainingData": "1;2"}, 0.25)],
)
def test_prom_gives_a_mean_where_pm4py_gives_a_rate(small, on_net, extra, rate):
    timing = stochastic(distributionType="EXPONENTIAL", distributionParameters=4, **extra)
    net, said = read(small(net=on_net, timing=timing))
    assert net.transitions["t"].rate == rate
    assert ("as its mean" in said, "'hours'" in said) == (rate != 4, bool(on_net))


def test_priorities_and_weights_of_timed_transitions(tmp_path):
    text = (CASES / "prom_stochastic.pnml").read_text()
    path = tmp_path / "n.pnml"
    path.write_text(text.replace('"priority">0', '"priority">1', 1))
    assert advised_ignore(path, "priority of a timed transition in transition 'fail'")
    path.write_text(text.replace('"weight">1', '"weight">3', 1))
    assert "weights are set aside: 'fail', 'mend'" in read(path)[1]


def test_the_cases_that_are_read():
    net, _ = read(CASES / "woped_subprocess.pnml")
    assert net.transitions == {
        "drill": moves("in > mid", rate=1),
        "wash": moves("mid > out", rate=1),
    }
    net, _ = read(CASES / "read_arc.pnml")
    assert net.transitions["mend"] == moves("down power > up power", rate=1)
    assert len(petri.state_space(net)) == 2
    net, said = read(CASES / "duplicate_names.pnml", labels="names")
    labels = {name: transition.label for name, transition in net.transitions.items()}
    assert labels == {"fail": "fail", "n2": "mend", "n3": "mend"}
    assert "share a name go by their ids: 'mend'" in said


def test_the_cases_that_are_refused():
    with pytest.raises(InputError, match="several colours.*'Bad', 'Good'"):
        petri.read_pnml(CASES / "pipe_colours.xml")


def test_public_files(public):
    net, said = read(public("nets/woped_subprocesses.pnml"))
    assert len(net.transitions) == 10 - 2  # Two stand for subprocesses.
    assert len(petri.state_space(net)) == 1 + 2 * 5 + 1  # A fork, two branches, a join.
    assert "<trigger> of WoPeD" in said
    path = public("nets/pm4py_stochastic.pnml")
    delays = [each.delay for each in read(path)[0].transitions.values() if each.delay]
    assert len(delays) == 5
    assert min(delays) == approx((1800, 1800 + 576_840), abs=0.1)
    net, said = read(path, ignore=["distributionType"])
    assert sum(transition.rate is None for transition in net.transitions.values()) == 7
    assert "for 5 of 14" in said
    with pytest.raises(InputError, match="colours"):
        files.load(public("nets/pipe_accident_coloured.xml"))
    with pytest.raises(InputError, match="GreatSPN's own format"):
        files.load(public("nets/greatspn_FMS.PNPRO"))


def test_the_advice_on_missing_rates(small, tmp_path):
    net, said = read(small(timing=""))
    element = re.search("<rate>.*</rate>", said)[0]
    assert petri.read_pnml(small(timing=element)).transitions["t"].rate == 0.5
    path = tmp_path / "n.toml"
    files.save(net, path)
    path.write_text(path.read_text().replace("rate = 1.0", "rate = 0.5"))
    assert files.load(path).transitions["t"].rate == 0.5


def tool(name, inside):
    return f'<toolspecific tool="{name}" version="1">{inside}</toolspecific>'


@pytest.mark.parametrize(
    ("where", "addition", "named"),
    [
        ("transition", ' guard="x &gt; 3"', "attribute guard"),
        ("transition", "<condition><graphics/><structure><or/></structure></condition>", "<cond"),
        ("transition", "<type><text>XOR</text></type>", "<type>"),
        ("transition", "<mu>0.3</mu>", "<mu>"),
        ("transition", "<immediate/>", "<immediate>"),
        ("transition", "<time>0</time>", "<time>"),
        ("transition", ' urgent="true"', "urgent"),
        ("transition", ' distribution="constant" value="3"', "constant delay"),
        ("transition", '<rate unit="1/h"/>', "attribute unit"),
        ("transition", tool("WoPeD", "<time>5</time>"), "<time> of WoPeD"),
        ("transition", tool("X", '<spec><firingDelay low="1"/></spec>'), "<spec> of X"),
        ("transition", tool("X", '<property key="eft" value="1"/>'), "property eft of X"),
        ("transition", tool("X", "rate=3"), "text inside"),
        ("transition", stochastic(distributionType="WEIBULL"), "weibull delay"),
        ("transition", stochastic(weight=3), "weight"),
        ("place", ' invariant="&lt;= 5"', "invariant"),
        ("place", "<initialMarking><token><value>red</value></token></initialMarking>", "<token>"),
        ("place", "3", "text inside <place>"),
        ("arc", ' inscription="[2,5]" weight="1"', "ages"),
        ("arc", ' colour="red"', "colour"),
        ("arc", tool("WoPeD", "<probability>0.3</probability>"), "<probability>"),
        ("net", stochastic(executionPolicy="global preselection"), "preselection"),
        ("net", '<token place="b"/>', "<token>"),
        ("net", '<page id="g"><net><place id="c"/></net></page>', "<net>"),
        ("net", '<referencePlace id="r" ref="b" tokens="2"/>', "tokens"),
        ("net", ' type="hybrid"', "hybrid"),
    ],
)
def test_what_could_bear_on_behaviour_is_refused_until_ignored(small, where, addition, named):
    path = small(**{where: addition})
    assert petri.read_pnml(path, ignore=advised_ignore(path, named)) == PLAIN


def test_one_message_has_all_the_refusals(small):
    path = small(transition="<guard>x</guard>", place=' invariant="x"')
    assert advised_ignore(path, "place 'a'.*transition 't'") == ["invariant", "guard"]


@pytest.mark.parametrize(
    ("where", "addition", "named"),
    [
        ("transition", "<owner>night shift</owner>", "<owner> in transition 't'"),
        ("transition", "<cost>5</cost>", "<cost>"),
        ("place", ' shape="round"', "attribute shape in place 'a'"),
        ("arc", tool("X", "<bend>3</bend><fontWeight>9</fontWeight>"), "<fontWeight> of X"),
        ("net", "<generator/>", "<generator> in the net"),
        ("net", ' type="ours"', "type 'ours'"),
    ],
)
def test_the_unknown_is_named(small, where, addition, named):
    net, said = read(small(**{where: addition}))
    assert net == PLAIN
    assert named in said


def test_the_harmless_passes_in_silence(small):
    path = small(
        net='<finalmarkings><marking><place idref="b"/></marking></finalmarkings><labels/>',
        place=' x="3" color="#ff0000"',
        transition="<guard><text>true</text></guard><description>rate of 3</description>",
        arc='<graphics><line weight="2"/></graphics>',
    )
    assert petri.read_pnml(path) == PLAIN
    assert "nothing to ignore by the name of 'delay'" in read(path, ignore=["delay"])[1]


@pytest.mark.parametrize(
    ("where", "addition", "message"),
    [
        ("arc", "<arctype><text>reset</text></arctype>", "from 'a' to 't'.*'reset'"),
        ("arc", ' type="transport"', "'transport'"),
        ("arc", '<type value="normal"/><arctype>inhibitor</arctype>', "given twice"),
        ("arc", "<hlinscription/>", "coloured"),
        ("place", ' initialMarking="2"', "both '2' and '1'"),
        ("transition", "<timed>perhaps</timed>", "true or false"),
        ("net", '</net><net id="m">', "2 nets"),
        ("net", '<referencePlace id="r" ref="s"/><referencePlace id="s" ref="r"/>', "no place"),
        ("net", '<referencePlace id="r" ref="t"/>', "no place"),
        ("net", '<place id="t"/>', "id of its own"),
        ("net", '<place id="c" capacity="1"/><arc source="t" target="c" weight="2"/>', "never"),
        ("net", f'<place id="c" tokens="{"9" * 5000}"/>', "place 'c'.*finite"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_ignored(small, where, addition, message):
    with pytest.raises(InputError, match=message):
        petri.read_pnml(small(**{where: addition}))


@pytest.mark.parametrize(("needed", "expected"), [(1, "a > b"), (3, "a a a > b a a")])
def test_a_read_arc_beside_an_input(small, needed, expected):
    path = small(net=f'<arc source="a" target="t" type="read" weight="{needed}"/>')
    assert petri.read_pnml(path).transitions["t"] == moves(expected, rate=2, servers=1)


def test_a_subprocess_must_match_its_surroundings(tmp_path):
    text = (CASES / "woped_subprocess.pnml").read_text()
    path = tmp_path / "n.pnml"
    path.write_text(text.replace('<place id="out">', '<place id="mid"/><place id="out">', 1))
    with pytest.raises(InputError, match="subprocess 'sub1'.*'mid'"):
        petri.read_pnml(path)
    path.write_text(re.sub("<page.*</page>", "", text, flags=re.S))
    net, said = read(path)
    assert list(net.transitions) == ["sub1"]
    assert "empty subprocess" in said


def test_an_id_that_is_the_name_of_another_node(small):
    others = '<place id="c" name="x"/><place id="d" name="x"/><place id="e" name="c"/>'
    net, _ = read(small(net=others + '<place id="f" name="kept&#10;  whole"/>'))
    assert set(net.places) == {"a", "b", "c", "d", "e", "kept whole"}


@pytest.mark.parametrize(
    "mark",
    [
        ' invisible="true"',
        '<toolspecific tool="ProM" activity="$invisible$"/>',
        stochastic(invisible=True),
    ],
)
def test_an_invisible_transition_gets_no_label(small, mark):
    assert petri.read_pnml(small(), labels="names").labels == ("t",)
    assert petri.read_pnml(small(transition=mark), labels="names").labels == ()


def test_names_replace_no_label_and_show_no_fault(tmp_path):
    petri.write_pnml(jam(), tmp_path / "n.pnml")
    assert petri.read_pnml(tmp_path / "n.pnml", labels="names").labels == ("go", "finish", "clear")
    with pytest.raises(InputError, match="Did you mean 'names'"):
        petri.read_pnml(tmp_path / "n.pnml", labels="name")


def test_inhibitors_are_written_where_each_tool_looks(tmp_path):
    net = petri.Net({"a": 1}, {"t": moves(">", rate=1, inhibitors={"a": 1})})
    petri.write_pnml(net, tmp_path / "n.pnml")
    arc = ElementTree.parse(tmp_path / "n.pnml").find(".//{*}arc")
    assert arc.findtext("{*}arctype/{*}text") == arc.find("{*}type").get("value") == "inhibitor"


@pytest.mark.parametrize(
    ("declared", "codec", "name"),
    [("Shift_JIS", "sjis", "故障"), ("Windows-31J", "cp932", "①"), ("KOI8-R", "koi8_r", "отказ")],
)
def test_declared_encodings(small, declared, codec, name):
    path = small(transition=f"<name>{name}</name>")
    text = f'<?xml version="1.0" encoding="{declared}"?>' + path.read_text("utf-8")
    path.write_bytes(text.encode(codec))
    assert list(petri.read_pnml(path).transitions) == [name]
    path.write_bytes(text.replace(declared, "none-such").encode(codec))
    with pytest.raises(InputError, match="none-such.*UTF-8"):
        petri.read_pnml(path)


def test_deep_and_large_files(small, monkeypatch):
    path = small(net="<page>" * 5000 + "<x>" * 5000 + "</x>" * 5000 + "</page>" * 5000)
    assert read(path)[0] == PLAIN
    monkeypatch.setattr(document, "MAX_ELEMENTS", 10_000)
    with pytest.raises(LimitError, match="10,000 XML elements"):
        petri.read_pnml(path)
