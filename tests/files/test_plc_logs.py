import pandas as pd
import pytest
from pytest import approx

from thesis_lab import InputError, files
from thesis_lab.files.records.clock import dates_of

SNAPSHOTS = """Timestamp,Current,PLC.Clamp,PLC.Drill,Spare
1700000000000,0.3,0,FALSE,0
1700000000100,0.4,0,FALSE,0
1700000000200,7.1,1,FALSE,0
1700000000300,7.3,1,TRUE,0
1700000000400,7.2,1,TRUE,0
1700000002000,7.2,1,FALSE,0
1700000002100,0.2,0,FALSE,0
1700000003000,0.3,0,FALSE,0
"""


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return files.read(tmp_path / "log.csv", "log", **options)

    return call


def test_with_no_net_the_bits_that_change_are_the_sensors(read):
    log = read(SNAPSHOTS)
    assert list(log) == ["time", "PLC.Clamp", "PLC.Drill"]
    assert log["time"].tolist() == approx([0, 0.2, 0.3, 2, 2.1, 3])
    assert dates_of(log)(2.1, None) == "2023-11-14 22:13:22 UTC"
    assert list(read(SNAPSHOTS, keep=["Spare"])) == ["time", "Spare"]


def test_close_changes_are_one_event_in_either_order(read):
    log = read(SNAPSHOTS, merge=0.15)
    assert log.to_numpy().tolist() == [[0, 0, 0], [0.2, 1, 1], [2, 0, 0], [3, 0, 0]]
    assert log.index.tolist() == [2, 4, 7, 9]
    assert "2 changes are joined" in repr(files.account(log))


def test_a_label_joins_its_late_reading_but_not_another_label(read):
    log = read("time,label,part\n1,go,0\n1.01,,1\n1.02,beep,1\n5,,0\n", merge=0.1)
    expected = pd.DataFrame({"time": [1, 1.02, 5], "part": [1, 1, 0]}, log.index)
    pd.testing.assert_frame_equal(log[["time", "part"]], expected)
    assert log["label"].tolist() == ["go", "beep", None]


def test_tags_with_no_net(read):
    log = read("time,tag,value\n0,part,0\n0,heat,21.5\n1,go,\n1,part,1\n2,heat,22\n3,part,0\n")
    assert log.to_dict("list") == {
        "time": [0, 1, 3],
        "label": [None, "go", None],
        "part": [0, 1, 0],
    }


def test_a_bit_that_says_running_is_no_column_of_runs(read):
    assert list(read("time,Run\n0,0\n1,1\n2,0\n3,1\n")) == ["time", "Run"]


def test_a_file_with_no_event_is_refused(read):
    with pytest.raises(InputError, match="no label and no bit"):
        read("time,heat\n0,21.5\n1,22\n")
