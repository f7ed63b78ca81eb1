"""With one lot, no crowding and room for all, the best price is (a/b − drive)/2 and earns (a − b·drive)²/4b."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epec
from epec.applications import parking
from epec.applications.parking import variations
from tests.applications.parking.markets import evaluate, lot, simple_market

ALONE = simple_market(lot("a"))
DUOPOLY = simple_market(lot("$x$", crowding=0.25), lot("b", crowding=0.25))


def assert_column(study, column, expected):
    np.testing.assert_allclose(study.table[column], expected, rtol=1e-3, atol=1e-6)


def test_a_price_change_at_the_optimum_loses_its_square():
    study = parking.price_changes(ALONE, [10, -20], jobs=1)
    assert_column(study, "change_percent", [-1, -4])
    assert set(study.table["status"]) == {"equilibrium"}


def test_price_changes_from_given_prices_carry_their_regret_and_respect_the_bounds(tmp_path):
    (tmp_path / "prices.csv").write_text("lot,period,price\na,1,10\n")
    with pytest.warns(epec.EpecWarning, match="not an equilibrium"):
        study = parking.price_changes(ALONE.with_lots(max_price=15), [20, 100], tmp_path / "prices.csv", jobs=1)
    assert_column(study, "new_revenue", [12 * 56, 15 * 50])
    assert_column(study, "worst_regret_share", [750 / 600 - 1] * 2)
    assert study.table[["status", "clipped"]].values.tolist() == [["not_equilibrium", "no"], ["not_equilibrium", "yes"]]


def test_price_changes_start_from_a_saved_result_of_the_same_market(tmp_path):
    evaluate(ALONE, [[20]])[1].save(tmp_path / "result.json")
    assert_column(parking.price_changes(ALONE, [10], tmp_path / "result.json"), "new_revenue", [22 * 36])
    assert_column(parking.price_changes(ALONE, [10], tmp_path), "new_revenue", [22 * 36])
    with pytest.raises(epec.InputError, match=r"price\[1,a\]"):
        parking.price_changes(DUOPOLY, [10], tmp_path / "result.json")


def test_a_time_limit_cuts_the_check_of_given_prices_short_and_not_the_changes(tmp_path):
    (tmp_path / "prices.csv").write_text("lot,period,price\na,1,20\n")
    with pytest.warns(epec.EpecWarning, match="not an equilibrium"):
        study = parking.price_changes(ALONE, [10, -10], tmp_path / "prices.csv", time_limit=1e-9, jobs=1)
    assert_column(study, "new_revenue", [22 * 36, 18 * 44])
    assert set(study.table["status"]) == {"limit"}


def test_sensitivity_follows_the_closed_form():
    study = parking.sensitivity(ALONE, [25, 0, -20], jobs=1)
    curves = [(80, 2), (100, 2), (125, 2), (100, 1.6), (100, 2), (100, 2.5)]
    assert_column(study, "revenue", [(a - 10 * b) ** 2 / (4 * b) for a, b in curves])
    assert_column(study, "mean", [80, 100, 125, 1.6, 2, 2.5])


def test_a_shifted_mean_keeps_the_spread_and_positive_slopes():
    market = simple_market(lot("a"), a=(80, 120))
    assert variations.with_shifted_mean(market, "a", 1.5).demand.a.ravel().tolist() == [130, 170]
    wide = replace(market, demand=replace(market.demand, b=np.reshape([0.1, 3.9], (2, 1, 1))))
    assert variations.with_shifted_mean(wide, "b", 0.5).demand.b.min() > 0


def test_pricing_for_the_mean_loses_where_the_lot_fills():
    # The mean asks for a price of 20. With 40 spaces, the scenarios earn ½·p·(40 − 2p) + ½·p·min(40, 120 − 2p).
    study = parking.uncertainty(simple_market(lot("a", capacity=40), a=(60, 140)), jobs=1)
    assert_column(study, "mean_price", [40, 20, 20])
    assert_column(study, "revenue", [800, 800, 400])
    assert_column(study, "public_change_percent", [0, 0, -50])
    assert list(study.table["status"]) == ["equilibrium", "equilibrium", "not_equilibrium"]


def test_private_spaces_take_demand_from_the_garage():
    # The private lot is free and always fills, which leaves the garage the demand 80 − spaces − 2p.
    market = simple_market(lot("garage"), lot("drives", capacity=4, private=True, max_price=0))
    study = parking.private_spaces(market, jobs=1)
    assert list(study.table["private_spaces"]) == [0, 4, 8, 12, 16, 20]
    assert_column(study, "public_revenue", (80 - study.table["private_spaces"]) ** 2 / 8)


def test_private_spaces_are_shared_out_in_whole_numbers():
    market = simple_market(lot("g"), *(lot(str(j), capacity=c, private=True) for j, c in enumerate([50, 50, 30])))
    assert [lot.capacity for lot in variations.with_private_spaces(market, 100).lots] == [1000, 39, 38, 23]


def test_monopoly_and_competition_follow_their_closed_forms_in_parallel(tmp_path):
    study = parking.monopoly(DUOPOLY, out=tmp_path, jobs=2)
    assert_column(study, "mean_price", [10, 20])
    assert_column(study, "reservations", [2 * (40 - 10) / 1.25, 2 * (40 - 20) / 1.25])
    table, image = study.files
    pd.testing.assert_frame_equal(pd.read_csv(table), study.table, check_dtype=False)
    assert image.read_bytes().startswith(b"\x89PNG")


def test_a_cap_binds_only_below_the_free_price():
    assert_column(parking.price_cap(ALONE, [30, 5], jobs=1), "mean_price", [5, 20, 20])
    assert_column(parking.price_cap(ALONE, jobs=1), "mean_price", [10, 12, 14, 16, 18, 20])


def test_a_point_that_does_not_settle_is_flagged_in_the_table_and_the_figure():
    with pytest.warns(epec.EpecWarning, match="not an equilibrium"):
        study = parking.monopoly(DUOPOLY, max_sweeps=1, relaxation=0.1, jobs=1)
    assert study.table["status"][0] == "limit"
    assert study.table["worst_regret_share"][0] > 1e-3
    study.figure.savefig(io.BytesIO())
    assert "Not an equilibrium" in [text.get_text() for text in study.figure.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("study", "argument", "message"),
    [
        (parking.sensitivity, [-100], "no positive mean"),
        (parking.price_changes, [], "one or more"),
        (parking.price_changes, [np.nan], "finite"),
        (parking.private_spaces, [10], "no private spaces"),
        (parking.private_spaces, [2.5], "whole numbers"),
        (parking.price_cap, [-1], 'below the lowest price of lot "a"'),
    ],
)
def test_a_study_refuses_points_that_make_no_sense(study, argument, message):
    with pytest.raises(epec.InputError, match=message):
        study(ALONE, argument)
