from dataclasses import replace

import numpy as np
import pytest

import epec
from epec.applications.parking import Parking, build_game, load_market, remaining_market
from epec.files import write_table
from tests.applications.parking.markets import FILES, evaluate, lot, sales, simple_market, write_market


@pytest.fixture
def booked(tmp_path):
    def booked(text):
        (tmp_path / "booked.csv").write_text(text)
        return tmp_path / "booked.csv"

    return booked


@pytest.mark.parametrize("next_period", [1, 2, 3])
def test_the_remaining_periods_go_as_in_the_whole_market(tmp_path, next_period):
    market = simple_market(lot("a", capacity=45, crowding=0.1), lot("b", walk=3, crowding=0.3), periods=3)
    prices = np.array([[14.0, 13], [9, 11], [8, 2]])
    write_table(tmp_path / "prices.csv", Parking().tables(evaluate(market, prices)[1])["prices"])
    rest = remaining_market(market, tmp_path / "prices.csv", next_period)
    assert rest.periods == range(next_period, 4)
    past = next_period - 1
    np.testing.assert_allclose(sales(rest, prices[past:]), sales(market, prices)[:, past:], atol=1e-8)
    assert list(Parking().read_decisions(build_game(rest), tmp_path / "prices.csv").values()) == list(
        prices[past:].flat
    )


def test_a_nearly_full_lot_is_priced_to_sell_what_is_left(booked):
    market = remaining_market(
        simple_market(lot("a", capacity=50), periods=2), booked("lot,period,reservations\na,1,40")
    )
    result = epec.solve(build_game(market))
    assert result.decisions == pytest.approx({"price[2,a]": 35})  # 100 − 2·(10 + 35) = 10


def test_a_scenario_cannot_take_away_booked_spaces(booked):
    market = simple_market(lot("a", capacities=(5.0, 30.0)), a=(100, 100), periods=2)
    rest = remaining_market(market, booked("lot,reservations\na,20"), next_period=2)
    np.testing.assert_allclose(sales(rest, [[1]]).ravel(), [0, 10], atol=1e-9)


def test_a_market_file_may_name_the_bookings(tmp_path):
    market = FILES["market.toml"] + '[booked]\nfile = "booked.csv"\n'
    rest = load_market(write_market(tmp_path, market=market, booked="lot,period,reservations\n7,1,12\n"))
    assert [lot.booked for lot in rest.lots] == [0, 12]
    assert rest.demand.a.ravel().tolist() == [190, 210]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lot,period,reservations\na,1,51", "line 2, lot.*more reservations than spaces"),
        ("lot,period,reservations\na,1,-1", "line 2, reservations"),
        ("lot,period,reservations\na,2,1", "the next period would be 3"),
        ("lot,reservations\na,1", "say which period is next"),
    ],
)
def test_impossible_bookings_are_refused(booked, text, message):
    with pytest.raises(epec.InputError, match=message):
        remaining_market(simple_market(lot("a", capacity=50), periods=2), booked(text))


def test_a_past_period_without_rows_is_pointed_out(booked):
    market = simple_market(lot("a"), periods=3)
    with pytest.warns(epec.EpecWarning, match="period 1 is over but has no rows"):
        assert remaining_market(market, booked("lot,period,reservations\na,2,30\n")).lots[0].booked == 30


def test_the_rows_of_a_dropped_lot_still_show_that_a_period_is_over(booked):
    market = replace(simple_market(lot("a"), periods=3), dropped=("far",))
    with pytest.warns(epec.EpecWarning, match="period 2 is over"):
        rest = remaining_market(market, booked("lot,period,reservations\na,1,30\nfar,2,5\n"))
    assert list(rest.periods) == [3]


def test_bookings_that_the_market_already_has_are_not_counted_again_in_silence(booked):
    market = remaining_market(simple_market(lot("a"), periods=3), booked("lot,period,reservations\na,1,30\n"))
    with pytest.warns(epec.EpecWarning, match="totals are added"):
        assert remaining_market(market, booked("lot,reservations\na,45\n"), 3).lots[0].booked == 75
    with pytest.raises(epec.InputError, match=r'line 2, period: "1" is already booked'):
        remaining_market(market, booked("lot,period,reservations\na,1,30\na,2,15\n"))
