import json
import math

import pytest

import epec
from epec.applications.parking import Parking, build_game, load_market
from tests.applications.parking.markets import FILES, write_market

MARKET = (
    FILES["market.toml"].replace('lots = "lots.csv"\n', "")
    + """
[lots]
file = "lots.csv"
columns = { lot = "id", owner = "firm", capacity = "places", latitude = "y", longitude = "x" }
where = { users = "all" }
defaults = { crowding = 0.01 }

[venue]
latitude = 60
longitude = 10
radius_m = 2000
walk_cost_per_km = 12
"""
)
HEADER = "id;firm;places;y;x;users\n"
GOOD = "north;Ann;100;60,01;10;all\neast;Bob;50;60;10,01;All\n"
DEGREE_KM = 6371.0088 * math.pi / 180


def test_walking_costs_follow_the_great_circle(tmp_path):
    north, east = load_market(write_market(tmp_path, market=MARKET, lots=HEADER + GOOD)).lots
    assert north.walk == pytest.approx(12 * 0.01 * DEGREE_KM)
    assert east.walk == pytest.approx(12 * 0.01 * DEGREE_KM / 2)  # cos 60° = ½
    assert north.crowding == 0.01


@pytest.mark.filterwarnings("error")
def test_faults_in_rows_that_the_filters_remove_do_not_matter(tmp_path):
    lots = HEADER + GOOD + "north;Ann;many;61;10;all\nclub;Cy;-5;here;10;members\n"
    assert [lot.id for lot in load_market(write_market(tmp_path, market=MARKET, lots=lots)).lots] == ["north", "east"]


def test_unusable_rows_are_dropped_and_reported(tmp_path):
    lots = HEADER + GOOD + "east;Bob;50;60;10,01;All\nshut;Bob;0;60;10;all\nnew;Bob;;60;10;all\nlost;Bob;9;;;all\n"
    lots += "free;;9;60;10;all\nalone;N/A;9;60;10;all\n"
    with pytest.warns(epec.EpecWarning) as caught:
        market = load_market(write_market(tmp_path, market=MARKET, lots=lots))
    assert [lot.owner for lot in market.lots] == ["Ann", "Bob", "free", "alone"]
    assert [str(warning.message).split("lots.csv: ")[1] for warning in caught] == [
        '1 row dropped, since the coordinates are missing or are not degrees: "lost" (line 7).',
        '1 row dropped, since an earlier row says the same: "east" (line 4).',
        '1 row dropped, since the capacity is missing: "new" (line 6).',
        '1 row dropped, since the capacity is 0: "shut" (line 5).',
        '2 rows kept without an owner, each to be priced on its own: "free" (line 8), "alone" (line 9).',
    ]


def test_other_tables_may_name_lots_that_were_filtered_out(tmp_path):
    prices = "lot,period,price\n" + "".join(f"{lot},{t},{t}\n" for lot in ("far", "north", "east") for t in (1, 2))
    path = write_market(tmp_path, market=MARKET, lots=HEADER + GOOD + "far;Cy;9;61;10;all\n", prices=prices)
    decisions = Parking().read_decisions(build_game(load_market(path)), tmp_path / "prices.csv")
    assert decisions == {"price[1,north]": 1, "price[1,east]": 1, "price[2,north]": 2, "price[2,east]": 2}


def test_geojson_gives_the_same_lots_as_a_table(tmp_path):
    expected = load_market(write_market(tmp_path, market=MARKET, lots=HEADER + GOOD)).lots
    features = [
        {
            "geometry": {"type": "Point", "coordinates": [lot.longitude, lot.latitude]},
            "properties": {"id": lot.id, "firm": lot.owner, "places": lot.capacity, "users": "all"},
        }
        for lot in expected
    ]
    market = MARKET.replace(', latitude = "y", longitude = "x"', "")
    assert load_market(write_market(tmp_path, market=market, lots=json.dumps({"features": features}))).lots == expected


@pytest.mark.parametrize(
    ("market", "rows", "message"),
    [
        (MARKET, GOOD + "east;Bob;70;60;10,01;all\n", 'line 4, id: lot "east" is already on line 3'),
        (MARKET, GOOD.replace("50", "-50"), "line 3, places"),
        (MARKET.replace('"all"', '"any"'), GOOD, 'no row has users = any. The column holds "all"'),
        (MARKET.replace("2000", "100"), GOOD, "the nearest is 556 m away"),
        (MARKET.replace('"places"', '"place"'), GOOD, 'no column "place". Did you mean "places"'),
        (MARKET.replace("owner =", "ownr ="), GOOD, 'lots.columns.ownr: .* Did you mean "owner"'),
    ],
    ids=["conflict", "negative", "where", "radius", "column", "key"],
)
def test_an_inventory_that_cannot_be_used_is_refused(tmp_path, market, rows, message):
    with pytest.raises(epec.InputError, match=message):
        load_market(write_market(tmp_path, market=market, lots=HEADER + rows))


@pytest.mark.parametrize("blank", ["", "-", "NA", "N/A", "#N/A", "null", "none", " None ", "–"])
@pytest.mark.parametrize("lots", ['"lots.csv"', '{ file = "lots.csv", defaults = { crowding = 0 } }'])
@pytest.mark.filterwarnings("ignore:.*without an owner")
def test_lots_with_a_blank_owner_stay_rivals(tmp_path, lots, blank):
    rows = f"lot,owner,name,capacity,walk\na,{blank},{blank},9,1\nb,{blank},{blank},9,1\n"
    market = load_market(write_market(tmp_path, market=FILES["market.toml"].replace('"lots.csv"', lots), lots=rows))
    assert [(lot.owner, lot.name) for lot in market.lots] == [("a", ""), ("b", "")]


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        *((header, "max_price") for header in ("price_max", "PriceMax", "pricemax", "Maximum price (€)", "price_cap")),
        *((header, "min_price") for header in ("price_min", "floor price")),
        *((header, "availability") for header in ("avail", "available", "Availability (%)")),
        *((header, "crowding") for header in ("crowd", "crowding_cost", "congestion")),
        *((header, "owner") for header in ("operator", "Operator name", "owner_id")),
        ("is_private", "private"),
        ("lat", "latitude"),
    ],
)
def test_a_column_that_plainly_means_an_optional_one_is_pointed_out(tmp_path, header, meant):
    with pytest.warns(epec.EpecWarning) as caught:
        load_market(write_market(tmp_path, lots=f"lot,capacity,walk,{header}\na,9,1,1\n"))
    [notice] = [str(warning.message) for warning in caught]
    assert notice.endswith(f'line 1: the column "{header}" is ignored. Did you mean "{meant}"?')


@pytest.mark.filterwarnings("error")
def test_the_other_columns_of_an_inventory_bring_no_warning(tmp_path):
    others = "price,street_name,max_height,max_stay,min_stay,long_stay,last_update,capacity_disabled,opening_hours"
    others += ",operating_hours,address,url,tarif_1h,nb_velo,type_usagers,id_source,floor,floors,own_use,print"
    load_market(write_market(tmp_path, lots=f"lot,capacity,walk,{others}\na,9,1{',x' * 20}\n"))


def test_many_like_columns_bring_one_warning(tmp_path):
    with pytest.warns(epec.EpecWarning, match='"operator" is ignored') as caught:
        load_market(write_market(tmp_path, lots="lot,capacity,walk,operator_url,operator,owner_phone\na,9,1,x,y,z\n"))
    assert len(caught) == 1
