import numpy as np
import pytest

import epec
from epec.applications import parking
from epec.applications.parking import load_market
from epec.files import write_table
from tests.applications.parking.markets import FILES, write_market


@pytest.fixture
def spaces(tmp_path):
    def spaces(header, rows):
        (tmp_path / "spaces.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return tmp_path / "spaces.csv"

    return spaces


def test_spaces_are_grouped_by_walking_cost_and_keep_their_expected_number(spaces):
    rows = [("d", 30, 1, 1), ("007", 10, 1, 0.5), ("7", 13, 2, 0.8), ("e", 32, 1, 1)]
    lots, assignments = parking.cluster(spaces("space,walk,capacity,availability", rows), 2, owner="App")
    np.testing.assert_allclose(lots[["capacity", "walk", "availability"]], [[3, 12, 0.7], [2, 31, 1]])
    assert set(lots["owner"]) == {"App"}
    assert dict(assignments.values) == {"d": "private-2", "007": "private-1", "7": "private-1", "e": "private-2"}


def test_neighbourhoods_are_found_whatever_the_order_of_rows(spaces):
    random = np.random.default_rng(0)
    centres = np.array([[60.0, 179.9999], [60.01, 179.99], [60.0, -179.98]])
    points = np.repeat(centres, 30, axis=0) + random.normal(0, 0.0005, (90, 2))
    rows = [(k, north, (east + 180) % 360 - 180) for k, (north, east) in enumerate(points)]
    for order in (rows, [rows[k] for k in random.permutation(90)]):
        lots, assignments = parking.cluster(spaces("space,latitude,longitude", order), 3)
        groups = {frozenset(map(int, members)) for _, members in assignments.groupby("lot")["space"]}
        assert groups == {frozenset(range(start, start + 30)) for start in (0, 30, 60)}
        assert (lots["longitude"].abs() > 179.97).all()


def test_clusters_around_a_venue_join_its_market(spaces, tmp_path):
    venue = "[venue]\nlatitude = 0\nlongitude = 0\nradius_m = 2000\nwalk_cost_per_km = 10\n"
    market = write_market(tmp_path, market='more_lots = "clusters.csv"\n' + FILES["market.toml"] + venue)
    path = spaces("id,latitude,longitude", [("n", 0.01, 0), ("s", -0.01, 0), ("far", 1, 0)])
    with pytest.warns(epec.EpecWarning, match="1 of 3 rows are in no lot"):
        lots, assignments = parking.cluster(path, 1, market=market)
    assert list(assignments["lot"]) == ["private-1", "private-1", ""]
    write_table(tmp_path / "clusters.csv", lots)
    cluster = load_market(market).lots[-1]
    assert (cluster.private, cluster.capacity, cluster.crowding) == (True, 2, 0)
    assert cluster.walk == pytest.approx(11.1195, rel=1e-5)  # each space's walk, not that of their midpoint


def test_identical_spaces_form_fewer_clusters_with_a_warning(spaces):
    with pytest.warns(epec.EpecWarning, match="only 1 distinct"):
        assert len(parking.cluster(spaces("space,walk", [("a", 5), ("b", 5)]), 3)[0]) == 1


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("space,walk", [("a", 5), ("a", 6)], "line 3, space.*already"),
        ("space,walk", [("a", 5), ("b", "")], "line 3, walk: the number is missing"),
        ("space,latitude,longitude", [("a", 5, 5), ("b", 5, "")], "line 3, longitude"),
        ("space,latitude,longitude", [("a", 95, 5)], "line 2, latitude"),
        ("name,walk", [("a", 5)], 'no column "space"'),
    ],
)
def test_bad_spaces_are_refused_with_their_place(spaces, header, rows, message):
    with pytest.raises(epec.InputError, match=message):
        parking.cluster(spaces(header, rows))
