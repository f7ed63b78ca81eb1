"""Markets whose prices come in steps."""

from dataclasses import replace

import numpy as np
import pytest

import epec
from epec.application import copy_example
from epec.applications import parking
from epec.applications.parking.prices import changed_prices, read_prices
from epec.applications.parking.runs import fingerprint
from epec.model.compile import compile_game
from tests.applications.parking.markets import FILES, lot, simple_market, write_market

LOTS = "lot,capacity,walk,min_price,max_price\n007,100,5,0.3,0.9\n7,60,8,1,20.2\n"


def stepped_file(folder, step):
    return write_market(folder, market=FILES["market.toml"].replace("max = 50", f"max = 50, step = {step}"), lots=LOTS)


def monopoly(step, **given):
    """Revenue is price × (80 − 2 × price)."""
    return replace(simple_market(lot("a", **given)), price_step=step)


def test_the_step_reaches_every_price_and_draws_its_bounds_in(tmp_path):
    game = compile_game(epec.load_game(stepped_file(tmp_path, 0.5))).game
    assert game.steps.tolist() == [0.5] * 4
    assert (game.lower.tolist(), game.upper.tolist()) == ([0.5, 0.5, 1, 1], [0.5, 0.5, 20, 20])


def test_the_remaining_market_keeps_the_step(tmp_path):
    (booked := tmp_path / "booked.csv").write_text("lot,period,reservations\n7,1,10\n")
    market = parking.remaining_market(parking.load_market(stepped_file(tmp_path, 0.1)), booked)
    assert compile_game(parking.build_game(market)).game.steps.tolist() == [0.1, 0.1]


@pytest.mark.parametrize(
    ("step", "message"),
    [(1, 'no multiple of 1 lies between the bounds of lot "007", 0.3 and 0.9'), (0, "0 is not"), ('"a"', '"a" is not')],
)
def test_a_bad_step_is_refused_with_its_file_and_key(tmp_path, step, message):
    with pytest.raises(epec.InputError, match=rf"market\.toml, price\.step: {message}"):
        parking.load_market(stepped_file(tmp_path, step))


@pytest.mark.parametrize("step", [0, -1, True, "1", np.nan, np.inf, 60])
def test_a_bad_step_is_refused_in_python(step):
    with pytest.raises(epec.InputError, match="price_step: "):
        monopoly(step, min_price=1.0)


def test_a_table_of_prices_must_be_on_the_steps(tmp_path):
    (table := tmp_path / "prices.csv").write_text("lot,period,price\na,1,0.3\n")
    assert read_prices(table, monopoly(0.1)).tolist() == [[0.3]]
    with pytest.raises(epec.InputError, match=r"prices\.csv, line 2, price: .* multiple of the market's price\.step"):
        read_prices(table, monopoly(0.25))


@pytest.mark.parametrize(
    ("price", "percent", "changed", "clipped"),
    [(20, 6, 21, False), (2, 5, 2.5, False), (2, -5, 1.5, False), (2, 0, 2, False), (30, 5, 30, True)],
)
def test_a_price_changes_by_whole_steps_and_by_one_at_least(price, percent, changed, clipped):
    prices, held_back = changed_prices(monopoly(0.5, max_price=30.2), np.array([[float(price)]]), 0, percent)
    assert (prices.item(), held_back) == (changed, clipped)


def test_the_study_of_price_changes_reports_the_change_that_the_steps_allow():
    row = parking.price_changes(monopoly(4), [5], {"price[1,a]": 20}, jobs=1).table.iloc[0]
    assert (row["percent"], row["applied_percent"], row["new_revenue"]) == pytest.approx((5, 20, 24 * 32))


def test_a_cap_below_the_lowest_step_is_refused():
    with pytest.raises(epec.InputError, match=r'cap: 1\.5 is below the lowest step of lot "a", 2'):
        parking.price_cap(monopoly(2, min_price=1.0), [1.5], jobs=1)


def test_a_study_tells_markets_apart_by_their_steps():
    assert len({fingerprint(monopoly(step)) for step in (None, 0.5, 1.0)}) == 3


def test_the_example_has_the_ten_owners_in_steps_of_half_a_dollar(tmp_path):
    copy_example("parking", tmp_path)
    ten, eight = (parking.load_market(tmp_path / name) for name in ("ten_owners.toml", "market.toml"))
    assert ten.with_lots(owner="One").lots == eight.with_lots(owner="One").lots
    assert ten.scenarios == eight.scenarios
    assert (len({lot.owner for lot in ten.lots}), ten.price_step) == (10, 0.5)


def test_the_default_caps_stay_below_the_highest_price():
    table = parking.price_cap(monopoly(4), jobs=1).table
    assert table["cap"].tolist()[:-1] == [12, 16]
    assert table["revenue"].tolist() == pytest.approx([12 * 56, 16 * 48, 20 * 40])
