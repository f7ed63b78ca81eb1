import numpy as np
import pytest

import epec
from epec.applications.parking import load_market
from tests.applications.parking.markets import DRAWN, FILES, evaluate, write_market

MARKET, LOTS, ORIGINS, DEMAND = FILES.values()
WITH_DRIVE = 'drive = "drive.csv"\n' + MARKET
WITH_CAPACITY = MARKET + 'capacity = "capacity.csv"\n'
CLASSES = "[classes.fast]\nwalk_weight = 2\n[classes.wary]\nprivate_dislike = 3\n"


def with_column(table, name, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(table.splitlines(), (name, *cells), strict=True))


def test_every_column_of_a_lot_is_read(tmp_path):
    lots = "lot,name,owner,capacity,walk,crowding,private,availability,min_price,max_price\n"
    lots += "007,Quay,Ann,20,5,0,yes,80%,1,9\n7,,,0,8,,,,,\n"
    first, second = load_market(write_market(tmp_path, market=DRAWN, lots=lots)).lots
    assert (first.id, first.name, first.owner, first.capacity, first.walk) == ("007", "Quay", "Ann", 20, 5)
    assert (first.private, first.availability, first.min_price, first.max_price) == (True, 0.8, 1, 9)
    assert (second.owner, second.capacity, second.crowding, second.private, second.max_price) == ("7", 0, 0, False, 50)


def test_scenarios_are_matched_by_name_whatever_the_order_of_rows(tmp_path):
    demand = "scenario,period,origin,a,b,probability\nwet,2,north,2,1,.25\ndry,1,north,3,1,.75\n"
    demand += "wet,1,north,1,1,.25\ndry,2,north,4,1,.75\n"
    capacity = "scenario,lot,capacity\ndry,7,30\nwet,7,10\n"
    market = load_market(write_market(tmp_path, market=WITH_CAPACITY, demand=demand, capacity=capacity))
    assert market.demand.a[:, :, 0].tolist() == [[1, 2], [3, 4]]
    assert [lot["capacity"] for lot in evaluate(market, np.ones((2, 2)))[1].outcomes["lots"]] == [100, 25]


def test_a_drive_table_replaces_only_the_pairs_that_it_lists(tmp_path):
    market = load_market(write_market(tmp_path, market=WITH_DRIVE, drive="origin,lot,drive\nnorth,7,3\n"))
    assert market.drive.tolist() == [[[10, 3]], [[10, 3]]]


def test_origins_may_differ_by_period_and_class(tmp_path):
    origins = "origin,class,period,drive,a_mean,a_sd,b_mean,b_sd\n"
    origins += "n,fast,2,6,20,0,1,0\nn,fast,1,5,10,0,1,0\nn,wary,1,7,30,0,1,0\nn,wary,2,8,40,0,1,0\n"
    market = load_market(write_market(tmp_path, market=DRAWN + CLASSES, origins=origins))
    assert [(group.walk_weight, group.private_dislike) for group in market.groups] == [(2, 0), (1, 3)]
    assert market.demand.a.tolist() == [[10, 30], [20, 40]]
    assert market.drive[:, :, 0].tolist() == [[5, 7], [6, 8]]


def test_listed_demand_may_name_classes_that_share_the_origins_row(tmp_path):
    demand = "scenario,period,origin,class,a,b\n1,1,north,wary,7,1\n1,1,north,fast,9,1\n"
    market = load_market(write_market(tmp_path, market=MARKET.replace("= 2", "= 1") + CLASSES, demand=demand))
    assert market.demand.a.tolist() == [[[9, 7]]]


def test_more_lots_join_the_market(tmp_path):
    path = write_market(tmp_path, market='more_lots = "more.csv"\n' + MARKET, more="lot,capacity,walk\nx,5,1\n")
    assert [lot.id for lot in load_market(path).lots] == ["007", "7", "x"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lots": LOTS.replace("60", "-60")}, 'lots.csv, line 3, capacity: "-60" is negative'),
        ({"lots": LOTS.replace("60", "")}, "lots.csv, line 3, capacity: the number is missing"),
        ({"lots": LOTS.replace("0.2", "-0.2")}, "lots.csv, line 3, crowding"),
        ({"lots": LOTS.replace("0.2", "NaN")}, 'line 3, crowding: "NaN" is not a number'),
        ({"lots": LOTS.replace("007", "7")}, 'line 3, lot: lot "7" is already on line 2'),
        ({"lots": LOTS.replace(",8,", ",,")}, "line 3, walk: there is no walking cost"),
        ({"lots": with_column(LOTS, "min_price", 0, 60)}, "line 3, min_price: the lowest price, 60, is above"),
        ({"lots": with_column(LOTS, "availability", 1, 80)}, "line 3, availability"),
        ({"lots": with_column(LOTS.replace("60", "6.5"), "availability", 1, 0.5)}, "line 3, capacity.*whole"),
        ({"lots": with_column(LOTS, "private", "no", "maybe")}, "line 3, private"),
        ({"lots": LOTS.replace("\n", "\n,,spaces,$,\n", 1)}, "line 2, lot.*If this row holds units"),
        (
            {"demand": with_column(DEMAND.replace("dry,2", "DRY,2"), "probability", *[0.5] * 4)},
            'scenario "dry", period 2',
        ),
        ({"demand": DEMAND.replace("4.5", "0")}, 'demand.csv, line 3, b: "0" is not positive'),
        ({"demand": DEMAND.replace("dry,1", "wet,1")}, "line 4, scenario.*already on line 2"),
        ({"demand": DEMAND.replace("wet,2,north,190,4.5\n", "")}, 'line 2: .* no row for scenario "wet", period 2'),
        ({"demand": DEMAND.replace("dry,2,north", "dry,2,nord")}, 'line 5, origin: .* Did you mean "north"'),
        ({"demand": DEMAND.replace("dry,2", "dry,3")}, "line 5, period.*1 to 2"),
        ({"demand": DEMAND.replace("dry,2", "dry,1.5")}, "line 5, period.*whole"),
        ({"demand": with_column(DEMAND, "probability", 0.5, 0.5, 0.4, 0.4)}, "line 4, probability.*sum to 0.9"),
        ({"demand": with_column(DEMAND, "probability", 0.5, 0.4, 0.5, 0.5)}, "line 3, probability.*differs"),
        ({"demand": with_column(DEMAND, "probability", 2, 2, -1, -1)}, "line 4, probability.*negative"),
        ({"origins": ORIGINS + "north,1,1,1,1,1\n"}, "origins.csv, line 3, origin.*already"),
        ({"origins": with_column(ORIGINS, "period", 1)}, 'no row for origin "north", period 2'),
        ({"origins": with_column(ORIGINS, "class", "fast")}, "line 2, class: the market file has no classes"),
        ({"market": DRAWN, "origins": ORIGINS.replace(",4,", ",-4,")}, "line 2, b_mean"),
        ({"market": DRAWN, "origins": ORIGINS.replace(",20,", ",-20,")}, "line 2, a_sd"),
        ({"market": DRAWN, "origins": "origin,drive\nn,1\n"}, 'no column "a_mean"'),
        ({"market": DRAWN + CLASSES}, 'origins.csv: there is no column "class"'),
        ({"market": WITH_DRIVE, "drive": "origin,lot,drive\nnorth,07,3\n"}, 'line 2, lot: there is no lot "07"'),
        (
            {"market": WITH_DRIVE, "drive": "origin,lot,drive\nnorth,7,3\n", "origins": "origin\nnorth\n"},
            'no row for origin "north", lot "007"',
        ),
        ({"market": WITH_CAPACITY, "capacity": "scenario,lot,capacity\nwet,7,3\n"}, 'no row for scenario "dry"'),
        ({"market": WITH_CAPACITY, "capacity": "scenario,lot,capacity\nfog,7,3\n"}, 'line 2, .* no scenario "fog"'),
        ({"market": MARKET.replace("min = 0", "min = 70")}, r"market.toml, price: min \(70\) is above max"),
        ({"market": MARKET.replace(", max = 50", "")}, "there is no highest price"),
        ({"market": MARKET.replace("50", "nan")}, "price.max"),
        ({"market": MARKET.replace("= 2", "= 0")}, "market.toml, periods"),
        ({"market": MARKET + "sed = 1"}, 'scenarios.sed: .* Did you mean "seed"'),
        ({"market": MARKET + "count = 3"}, "scenarios.count: the tables list only 2"),
        (
            {"market": MARKET + "count = 1", "demand": with_column(DEMAND, "probability", 0, 0, 1, 1)},
            "scenarios: the first 1 all have probability 0",
        ),
        ({"market": 'more_lots = "lots.csv"\n' + MARKET}, 'lot "007" is also in'),
    ],
)
def test_bad_input_is_refused_with_its_place(tmp_path, changes, message):
    with pytest.raises(epec.InputError, match=message):
        load_market(write_market(tmp_path, **changes))


def test_an_owner_spelt_in_two_ways_does_not_compete_with_itself_in_silence(tmp_path):
    with pytest.warns(epec.EpecWarning, match='line 3, owner: "ANN." and "Ann" compete as two owners'):
        load_market(write_market(tmp_path, lots=LOTS.replace("Bob", "ANN.")))


@pytest.mark.parametrize(
    "changes",
    [
        {"lots": "lot,owner,capacity,walk\n1,,9,0\n2,1,9,0\n3,,9,0\n"},
        {
            "market": 'more_lots = "more.csv"\n' + MARKET,
            "lots": "lot,capacity,walk\n1,9,0\n3,9,0\n",
            "more": "lot,owner,capacity,walk\n2,1,9,0\n",
        },
    ],
)
def test_a_lot_without_an_owner_does_not_fall_to_an_owner_with_its_number(tmp_path, changes):
    lots = load_market(write_market(tmp_path, **changes)).lots
    assert {lot.id: lot.owner for lot in lots} == {"1": "lot 1", "2": "1", "3": "3"}


def test_owners_numbers_that_a_spreadsheet_rounded_do_not_merge_in_silence(tmp_path):
    with pytest.warns(epec.EpecWarning, match="2 rows with an owner's number that a spreadsheet has rounded"):
        load_market(write_market(tmp_path, lots=LOTS.replace("Ann", "6.42021E+13").replace("Bob", "6.42021E+13")))


@pytest.mark.parametrize(
    ("changes", "drawn"),
    [
        ({"lots": with_column(LOTS, "availability", 1, 0.5)}, "availability"),
        (
            {"market": DRAWN.replace("count = 64", 'capacity = "c.csv"'), "c": "scenario,lot,capacity\n1,7,3\n2,7,9"},
            "demand",
        ),
    ],
)
def test_a_few_listed_scenarios_do_not_stand_for_a_distribution_in_silence(tmp_path, changes, drawn):
    with pytest.warns(epec.EpecWarning, match=f"{drawn} is drawn once for each listed scenario, and 2 draws"):
        load_market(write_market(tmp_path, **changes))


@pytest.mark.parametrize("header", ["prob", "weight", "p", "Wahrscheinlichkeit"])
@pytest.mark.parametrize("table", ["demand", "capacity"])
def test_a_scenario_table_without_probabilities_names_what_it_ignores(tmp_path, table, header):
    tables = {"demand": FILES["demand.csv"], "capacity": "scenario,lot,capacity\nwet,7,5\ndry,7,9\n"}
    first, *rows = tables[table].splitlines()
    tables[table] = "\n".join([f"{first},{header}", *(f"{row},0.5" for row in rows)])
    path = write_market(tmp_path, market=FILES["market.toml"] + 'capacity = "capacity.csv"\n', **tables)
    with pytest.warns(epec.EpecWarning, match=f'{table}.csv, line 1: the column "{header}" is ignored.*"probability"'):
        load_market(path)
