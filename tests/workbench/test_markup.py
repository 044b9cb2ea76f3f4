"""Tables and captions as a notebook shows them."""

import html
import re

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lab.workbench.notebook import markup


def rows(table):
    found = re.findall(r"<tr>(.*?)</tr>", markup.table(table).replace("<wbr>", ""), re.DOTALL)
    return [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row, re.DOTALL) for row in found]


def test_values_read_as_the_command_prints_them():
    table = pd.DataFrame(
        {
            "estimate": [26296.8512, 0.9999996],
            "upper": [np.inf, np.nan],
            "bic": [123456.789, 2.5],
            "unusual": [True, False],
            "threshold": ["worn", None],
        },
        pd.Index([104233, 7], name="serial"),
    )
    assert rows(table) == [
        ["serial", *table],
        ["104233", "26,297", "open", "123,456.79", "yes", "worn"],
        ["7", "0.9999996", "", "2.5", "no", ""],
    ]


def test_every_label_is_shown_but_a_mere_count_of_rows():
    index = pd.MultiIndex.from_tuples([("ok", "scale")], names=["state", None])
    table = pd.DataFrame([[1, 2]], index, pd.Index([20, 50], name="histories"))
    assert rows(table) == [
        ["", "", "histories"],
        ["state", "", "20", "50"],
        ["ok", "scale", "1", "2"],
    ]
    assert rows(pd.DataFrame({"action": ["AGAN"]})) == [["action"], ["AGAN"]]
    assert markup.table(table.iloc[:0]) == ""


def test_a_long_table_keeps_its_first_rows_and_says_so():
    table = pd.DataFrame({"rank": range(1200)})
    assert rows(table)[1:] == [[str(rank)] for rank in range(500)]
    assert "The first 500 of 1,200 rows" in markup.table(table)


@settings(max_examples=50, derandomize=True)
@given(st.text("<>&\"'/$ btd", min_size=1))
def test_the_users_text_stays_text(words):
    table = pd.DataFrame({words: [words]}, pd.Index([words], name=words))
    assert [[html.unescape(cell) for cell in row] for row in rows(table)] == [[words] * 2] * 2
    assert markup.caption([words, words]).count("<") == 8


def test_a_conclusion_opens_with_its_answer():
    assert markup.caption(["Renew.", "", "Set `budget`."]) == (
        "<p><strong>Renew.</strong></p><ul><li>Set <code>budget</code>.</li></ul>"
    )
