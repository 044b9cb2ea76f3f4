import numpy as np
import pandas as pd
import pytest
from pytest import approx

from thesis_lab import InputError
from thesis_lab.core.covariates import Covariates

TABLE = pd.DataFrame(
    {"pump": [1, 1, 1, 2], "load": [10.0, 10, 10, 30], "site": ["sea", "sea", "sea", "land"]}
)


def test_numbers_are_standardised_and_categories_are_set_against_their_first_level():
    terms = Covariates.of(TABLE, ["load", "site"], "pumps").matrix(TABLE)
    assert terms == approx(np.array([[-0.5, 1], [-0.5, 1], [-0.5, 1], [1.5, 0]]))


def test_a_mean_can_count_each_unit_once():
    (load,) = Covariates.of(TABLE, "load", "pumps", unit="pump").terms
    assert load.mean == 20


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"load": "high", "site": "sea"}, "'load' is 'high' in row 0 of the pumps. Give a number"),
        ({"load": 5, "site": "air"}, r"'site' is 'air' in row 0 .* Give \['land', 'sea'\]"),
        ({"load": 5}, "The table of pumps has no column 'site'"),
    ],
)
def test_another_table_must_have_the_same_kinds_of_values(row, message):
    covariates = Covariates.of(TABLE, ["load", "site"], "pumps")
    with pytest.raises(InputError, match=message):
        covariates.matrix(pd.DataFrame([row]))
