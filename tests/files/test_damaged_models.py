"""A damaged model file gives a model or an InputError, and never another exception."""

import contextlib
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutations import damaged_bytes, damaged_toml, damaged_xml
from net_cases import jam
from pnml_dialects import DIALECTS

from thesis_lab import InputError, files, petri
from thesis_lab.files.storage import models

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

TESTS = Path(__file__).parents[1]
RELEASED = TESTS / "released/0.1.0/models"
STORED = sorted(RELEASED.glob("*.toml"))
FITS = [path for path in STORED if path.name.startswith("fit_")]
NETS = [*sorted(RELEASED.glob("*.pnml")), *sorted((TESTS / "petri/pnml_files").iterdir())]


def fuzz(load, raw, path, damage, examples):
    @settings(max_examples=examples)
    @given(st.randoms(use_true_random=True))
    def run(random):
        path.write_bytes(random.choice([damage, damage, damage, damaged_bytes])(raw, random))
        with contextlib.suppress(InputError):
            assert load(path) is not None

    run()


def test_every_kind_is_fuzzed():
    kinds = {tomllib.loads(path.read_text("utf-8"))["kind"] for path in STORED}
    assert kinds == set(models._KINDS)


@pytest.mark.parametrize("source", STORED, ids=lambda path: path.stem)
def test_format_1(source, tmp_path):
    fuzz(files.load, source.read_bytes(), tmp_path / "m.toml", damaged_toml, 12)


@pytest.mark.parametrize("source", FITS, ids=lambda path: path.stem)
def test_fits_of_format_2(source, tmp_path):
    path = tmp_path / "m.toml"
    files.save(files.load(source), path)
    fuzz(files.load, path.read_bytes(), path, damaged_toml, 12)


@pytest.mark.parametrize("source", NETS, ids=lambda path: path.stem)
def test_pnml_files(source, tmp_path):
    fuzz(files.load, source.read_bytes(), tmp_path / "n.pnml", damaged_xml, 40)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_pnml_dialects(dialect, tmp_path):
    def load(path):
        return petri.read_pnml(path, labels="names")

    net = petri.Net(dict.fromkeys(jam().places, 1), jam().transitions)
    fuzz(load, DIALECTS[dialect].write(net).encode(), tmp_path / "n.pnml", damaged_xml, 40)
