import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epec
from epec.applications import parking
from epec.applications.parking.prices import read_prices
from epec.applications.parking.runs import fingerprint
from epec.model.compile import compile_game
from tests.applications.parking.markets import write_market

TABLES = {
    "lots": "lot,owner,capacity,walk,zone\n1,Ann,100,5,in\n2,Bob,60,8,in\n3,Cy,9,9,out\n",
    "more_lots": "lot,capacity,walk\n4,10,2\n",
    "origins": "origin,class,drive\n5,6,10\n",
    "drive": "origin,lot,drive\n5{0},2{0},12\n5{0},3{0},1\n",
    "demand": "scenario,period,origin,class,a,b\n"
    + "".join(f"{s},{t}{{0}},5{{0}},6{{0}},{s}{t}0,4\n" for s in (1, 2) for t in (1, 2)),
    "capacity": "scenario,lot,capacity\n2{0},1{0},80\n1{0},1{0},90\n",
    "booked": "lot,period,reservations\n2{0},1{0},7\n3{0},1{0},1\n",
}
MARKET = """periods = 2
lots = { file = "lots.csv", where = { zone = "in" } }
more_lots = "more_lots.csv"
origins = "origins.csv"
drive = "drive.csv"
price = { max = 50 }
scenarios = { demand = "demand.csv", capacity = "capacity.csv" }
booked = { file = "booked.csv" }
classes = { 6 = {} }
"""


def frames(suffix="", **options):
    return {name: pd.read_csv(io.StringIO(text.format(suffix)), **options) for name, text in TABLES.items()}


@pytest.fixture
def path(tmp_path):
    return write_market(tmp_path, market=MARKET, **{name: text.format("") for name, text in TABLES.items()})


@pytest.mark.parametrize("dtype", [None, str])
def test_every_table_may_be_a_frame_and_write_identifiers_as_decimals(path, dtype):
    expected = fingerprint(parking.load_market(path))
    for name in TABLES:
        (path.parent / f"{name}.csv").unlink()
    market = parking.load_market(path, **frames(".0", dtype=dtype))
    assert fingerprint(market) == expected
    assert [(lot.id, lot.booked, lot.capacities) for lot in market.lots[:2]] == [("1", 0, (90, 80)), ("2", 7, ())]
    assert market.drive.tolist() == [[[10, 12, 10]]]


def test_a_market_needs_no_file():
    given = frames()
    settings = {"periods": 2, "price": {"max": 9}, "classes": {"6": {}}, "scenarios": {"demand": given["demand"]}}
    market = parking.load_market(settings | {"lots": given["lots"]}, origins=given["origins"])
    assert market.demand.a.ravel().tolist() == [110, 120, 210, 220]
    with pytest.raises(epec.InputError, match="market, lots: the key is missing"):
        parking.load_market(settings)


@pytest.mark.parametrize("name", TABLES)
def test_a_fault_names_the_table_the_row_and_the_column(path, name):
    frame = frames()[name]
    column = frame.select_dtypes("number").columns[-1]
    with pytest.raises(epec.InputError, match=rf"^{name} \(data frame\), index 0, {column}: "):
        parking.load_market(path, **{name: frame.assign(**{column: "many"})})


def test_a_misspelt_table_is_refused(path):
    with pytest.raises(epec.InputError, match=r'no table "origin".*origins'):
        parking.load_market(path, origin=frames()["origins"])


def test_prices_may_be_a_frame(path):
    market = parking.load_market(path)
    prices = pd.DataFrame({"lot": ["4.0", "3.0", "2.0", "1.0"], "period": 2.0, "price": [4, 3, 2, 1.125]})
    assert read_prices(prices, market).tolist() == [[1.125, 2, 4]]
    with pytest.raises(epec.InputError, match=r"^at \(data frame\), index 0, price: 99"):
        parking.price_changes(market, at=prices.assign(price=99))


def test_an_identifier_that_may_be_a_dropped_lots_is_refused(path):
    market = replace(parking.load_market(path), dropped=("1.00",))
    with pytest.raises(epec.InputError, match=r'same number as "1" and "1\.00"'):
        parking.remaining_market(market, pd.DataFrame({"lot": ["1.0"], "reservations": [1]}), 2)


def test_a_second_spelling_in_more_lots_warns(path):
    with pytest.warns(epec.EpecWarning, match=r'lot "1\.0" counts as another than "1"'):
        parking.load_market(path, more_lots=pd.DataFrame({"lot": ["1.0"], "capacity": 1, "walk": 1}))


def test_the_estimator_takes_a_frame_and_warns_of_two_spellings():
    cost = np.tile(np.arange(10.0, 18), 2)
    history = pd.DataFrame({"origin": ["1"] * 8 + ["1.0"] * 8, "cost": cost, "reservations": 100 - 2 * cost})
    with pytest.warns(epec.EpecWarning, match=r'history \(data frame\), index 8, origin: "1.0" and "1" are estimated'):
        found = parking.estimate(history)
    assert found[["a_mean", "b_mean"]].to_numpy() == pytest.approx(np.array([[100, 2]] * 2))


def test_spaces_may_be_a_frame():
    lots, _ = parking.cluster(pd.DataFrame({"space": list("abc"), "walk": [2, 3, 9]}), 2)
    assert lots["walk"].tolist() == [2.5, 9]


def test_probabilities_have_one_tolerance_in_tables_and_in_python(path):
    market, demand = parking.load_market(path), frames()["demand"]

    def in_table(each):
        return parking.load_market(path, demand=demand.assign(probability=each))

    def in_python(each):
        return replace(market, scenarios=replace(market.scenarios, probabilities=np.full(2, each)))

    for given in (in_table, in_python):
        assert compile_game(parking.build_game(given(0.49996))).game.probabilities.tolist() == [0.5, 0.5]
        with pytest.raises(epec.EpecError, match=r"sum to 0\.99988"):
            parking.build_game(given(0.49994))


def test_a_dictionary_may_hold_numpy_numbers_tuples_and_a_frame_of_bookings():
    lots = pd.DataFrame({"lot": ["A", "B", "C"], "capacity": 50, "walk": 1, "zone": [1, 2, 3]})
    settings = {
        "periods": np.int64(3),
        "lots": {"file": lots, "where": {"zone": (1, 3)}},
        "origins": pd.DataFrame({"origin": ["town"], "drive": 4, "a_mean": 300, "a_sd": 0, "b_mean": 8, "b_sd": 0}),
        "price": {"max": 40},
        "booked": pd.DataFrame({"lot": ["C"], "period": 1, "reservations": 7}),
    }
    market = parking.load_market(settings)
    assert ({lot.id: lot.booked for lot in market.lots}, list(market.periods)) == ({"A": 0, "C": 7}, [2, 3])
