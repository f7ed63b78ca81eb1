"""A setting that does nothing, or something other than was meant, says so."""

from dataclasses import replace

import pandas as pd
import pytest

import epec
from epec.applications import parking

from .markets import lot, simple_market

LOTS = pd.DataFrame({"lot": ["A", "B"], "owner": ["Ann", "Ann Ltd"], "capacity": 9, "access": ["public", "mixed"]})
ORIGINS = pd.DataFrame({"origin": ["town"], "drive": 4, "a_mean": 300, "a_sd": 0, "b_mean": 8, "b_sd": 0})
VENUE = {"latitude": 47.2, "longitude": -1.55}


def section(table=LOTS, **keys):
    return {"file": table, "defaults": {"walk": 3}, **keys}


def load(**keys):
    return parking.load_market({"periods": 1, "lots": section(), "origins": ORIGINS, "price": {"max": 40}, **keys})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lots": section(real_owner=["Ann", "Ann Ltd"])}, 'real_owner has no effect on "Ann".* joins no owners'),
        ({"lots": section(where={"access": ["public", "mixd"]})}, 'where.access names "mixd".* "mixed"'),
        ({"venue": VENUE | {"radius_m": 500}}, "radius_m cannot apply"),
        ({"venue": VENUE | {"walk_cost_per_km": 10}}, "walk_cost_per_km cannot apply"),
        ({"more_lots": section(LOTS[:1].assign(lot="C", owner="ANN"))}, '"ANN" counts as another than "Ann"'),
        (
            {"lots": section(LOTS[:1].assign(owner="Unknown")), "more_lots": section(LOTS[1:].assign(owner="Unknown"))},
            '"Unknown" looks like a category, yet prices its lots here and in',
        ),
    ],
)
def test_a_doubtful_setting_brings_a_warning(keys, message):
    with pytest.warns(epec.EpecWarning, match=message):
        load(**keys)


@pytest.mark.filterwarnings("error")
def test_a_value_that_only_another_filter_left_out_is_no_misspelling():
    market = load(lots=section(where={"owner": "Ann", "access": ["public", "mixed"]}), venue=VENUE)
    assert [lot.id for lot in market.lots] == ["A"]


def test_an_owner_cannot_be_both_one_firm_and_none():
    with pytest.raises(epec.InputError, match='"private" is in both no_owner and real_owner'):
        load(lots=section(LOTS.assign(owner="Private"), no_owner=["Private"], real_owner=["private"]))


def test_a_new_capacity_under_listed_ones_brings_a_warning():
    with pytest.warns(epec.EpecWarning, match="capacity has no effect .* listed: a"):
        simple_market(lot("a", capacities=(5.0,)), lot("b")).with_lots(capacity=500)


def test_a_new_owner_of_lots_with_several_risks_is_refused_with_the_remedy():
    market = replace(simple_market(lot("a"), lot("b")), owner_risks={"a": epec.CVaR(0.5, 0.5)})
    with pytest.raises(epec.InputError, match="owner_risks=None"):
        market.with_lots(owner="City")
