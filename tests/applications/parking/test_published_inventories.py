import json
import math
import sys
import zipfile

import numpy as np
import pytest

import epec
from epec.applications.parking import load_market
from epec.files import projections
from tests.applications.parking.markets import FILES, write_market

LOTS = [("K1", 310, 46.3012, 9.0214), ("Café", 240, 46.2981, 9.0175), ("K3", 420, 46.3035, 9.0168)]
UTM_32N = [(501648.04, 5127513.99), (501347.77, 5127169.46), (501293.73, 5127769.46)]
BOTH = 'columns = { latitude = "at", longitude = "at" }'
US_FOOT = 1200 / 3937


@pytest.fixture
def load(tmp_path):
    def load(content, settings="", venue=(46.3, 9.02), radius="radius_m = 1500", file="lots.csv"):
        market = FILES["market.toml"].replace('lots = "lots.csv"\n', "") + f'[lots]\nfile = "{file}"\n{settings}\n'
        if venue:
            market += f"[venue]\nlatitude = {venue[0]}\nlongitude = {venue[1]}\nwalk_cost_per_km = 10\n{radius}\n"
        text = content if isinstance(content, str) else json.dumps(content)
        return load_market(write_market(tmp_path, market=market, lots=text)).lots

    return load


@pytest.fixture
def without_extra(monkeypatch):
    for name in ("pyproj", "shapely", "pyogrio"):
        monkeypatch.setitem(sys.modules, name, None)
    projections._transformer.cache_clear()
    yield
    projections._transformer.cache_clear()


def assert_the_lots(lots):
    assert [(lot.id, lot.capacity) for lot in lots] == [row[:2] for row in LOTS]
    assert np.array([(lot.latitude, lot.longitude) for lot in lots]) == pytest.approx(
        np.array([row[2:] for row in LOTS]), abs=1e-6, rel=0
    )


def each(make):
    return [make({"lot": lot, "capacity": capacity}, x, y) for lot, capacity, y, x in LOTS]


def square(x, y, half=0.0002):
    return [[x + i * half, y + j * half] for i, j in ((-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1))]


def feature(fields, kind, coordinates):
    return {"type": "Feature", "properties": fields, "geometry": {"type": kind, "coordinates": coordinates}}


def points(coordinates, crs):
    features = [
        feature({"lot": row[0], "capacity": row[1]}, "Point", at) for row, at in zip(LOTS, coordinates, strict=True)
    ]
    return {"crs": crs and {"type": "name", "properties": {"name": crs}}, "features": features}


def column(form, lots=LOTS):
    return "lot,capacity,at\n" + "".join(f'{lot},{n},"{form.format(x=x, y=y)}"\n' for lot, n, y, x in lots)


RECORDS = each(lambda fields, x, y: fields | {"spot": {"y": str(y), "x": x}})
DOTTED = 'columns = { latitude = "spot.y", longitude = "spot.x" }'
PLAIN_FORMS = {
    "records": (RECORDS, DOTTED),
    "inside": ({"result": {"fields": [{"id": "lot"}], "records": RECORDS}}, DOTTED),
    "copied": (f"```json\n// May\n{json.dumps(RECORDS)}\n```\n", DOTTED),
    "lines": ("\n".join(map(json.dumps, RECORDS)), DOTTED),
    "list as pair": (each(lambda fields, x, y: fields | {"at": [y, x]}), ""),
    "geometry in a field": (each(lambda fields, x, y: fields | {"at": {"type": "Point", "coordinates": [x, y]}}), ""),
    "polygons": ({"features": each(lambda fields, x, y: feature(fields, "Polygon", [square(x, y)]))}, ""),
    "crs84": (points([(x, y) for *_, y, x in LOTS], "urn:ogc:def:crs:OGC:1.3:CRS84"), ""),
    "arcgis": (
        {
            "spatialReference": {"wkid": "4326"},
            "fields": [{"name": "lot"}],
            "features": each(lambda fields, x, y: {"attributes": fields, "geometry": {"rings": [square(x, y)]}}),
        },
        "",
    ),
    "latitude first": (column("{y}, {x}"), ""),
    "longitude first": (column("[{x},{y}]"), BOTH),
    "decimal commas": (column("{y}; {x}").replace(".", ","), ""),
    "below an address": (column("1 High St\n({y}, {x})"), ""),
    "wkt": (column("POINT Z ({x} {y} 410)"), BOTH),
    "wkt swapped": (column("Point({y} {x})"), 'order = "latitude, longitude"'),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", PLAIN_FORMS)
def test_each_plain_form_gives_the_same_lots_without_the_extra(load, without_extra, form):
    assert_the_lots(load(*PLAIN_FORMS[form]))


def mercator(x, y):
    return {"x": 6378137 * math.radians(x), "y": 6378137 * math.asinh(math.tan(math.radians(y)))}


PROJECTED_COLUMNS = "lot,capacity,longitude,latitude\n" + "".join(
    f"{row[0]},{row[1]},{x},{y}\n" for row, (x, y) in zip(LOTS, UTM_32N, strict=True)
)
PROJECTED_LOTS = [(*row[:2], y, x) for row, (x, y) in zip(LOTS, UTM_32N, strict=True)]
EXTRA_FORMS = {
    "utm": (points(UTM_32N, "urn:ogc:def:crs:EPSG::25832"), ""),
    "declared twice": (points(UTM_32N, "EPSG:25832"), "crs = 25832"),
    "northing first by definition": (points(UTM_32N, "EPSG:3044"), ""),
    "web mercator": (
        {
            "spatialReference": {"wkid": 102100},
            "features": each(lambda fields, x, y: {"attributes": fields, "geometry": mercator(x, y)}),
        },
        "",
    ),
    "columns": (PROJECTED_COLUMNS, 'crs = "EPSG:25832"'),
    "pairs": (column("{y} {x}", PROJECTED_LOTS), "crs = 25832"),
    "srid": (column("SRID=25832;POINT({x} {y})", PROJECTED_LOTS), ""),
    "wkt line": (column("LINESTRING ({x} {y}, {x} {y})"), ""),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", EXTRA_FORMS)
def test_projections_and_wkt_shapes_give_the_same_lots(load, form):
    pytest.importorskip("pyproj"), pytest.importorskip("shapely")
    assert_the_lots(load(*EXTRA_FORMS[form]))


@pytest.mark.parametrize("form", ["utm", "columns", "pairs", "wkt line"])
def test_the_missing_extra_is_named(load, without_extra, form):
    with pytest.raises(epec.InputError, match=r'pip install "\.\[geo\]"'):
        load(*EXTRA_FORMS[form])


def test_a_projection_in_feet_is_read_in_feet(load):
    pytest.importorskip("pyproj")
    # The Long Island zone has its origin at 40°10' N, 74° W, with a false easting of 300 km.
    features = [feature({"lot": "a", "capacity": 9}, "Point", [300_000 / US_FOOT, 0])]
    [lot] = load({"crs": "EPSG:2263", "features": features}, venue=(40.17, -74))
    assert (lot.latitude, lot.longitude) == pytest.approx((40 + 1 / 6, -74), abs=2e-5)


def write_layer(path, **options):
    raw, shapely = pytest.importorskip("pyogrio.raw"), pytest.importorskip("shapely")
    shapes = shapely.to_wkb([*(shapely.Polygon(square(x, y, 20)) for x, y in UTM_32N), None])
    fields = [np.array([*(row[0] for row in LOTS), "lost"], object), np.array([*(row[1] for row in LOTS), 5])]
    raw.write(str(path), shapes, fields, ["lot", "capacity"], geometry_type="Polygon", crs="EPSG:25832", **options)


@pytest.mark.parametrize("file", ["lots.shp", "lots.gpkg", "lots.zip"])
def test_shapefiles_and_geopackages_give_the_same_lots(load, tmp_path, file):
    write_layer(tmp_path / file.replace("zip", "shp"))
    with zipfile.ZipFile(tmp_path / "lots.zip", "w") as archive:
        for part in (part for part in tmp_path.iterdir() if part.suffix not in (".zip", ".cpg")):
            archive.write(part, f"export/{part.name.upper()}")
            archive.writestr(f"__MACOSX/export/._{part.name}", "")
    with pytest.warns(epec.EpecWarning, match=r'coordinates are missing.*"lost" \(feature 4\)'):
        assert_the_lots(load("", file=file))


@pytest.mark.parametrize(("ending", "message"), [(".dbf", "lacks lots.dbf"), (".prj", "not degrees.*crs =")])
def test_an_incomplete_shapefile_is_refused_with_the_cause(load, tmp_path, ending, message):
    write_layer(tmp_path / "lots.shp")
    (tmp_path / f"lots{ending}").unlink()
    with pytest.raises(epec.InputError, match=message):
        load("", file="lots.shp")


def test_a_shapefile_that_is_cut_short_is_refused(load, tmp_path):
    write_layer(file := tmp_path / "lots.shp")
    file.write_bytes(file.read_bytes()[:-40])
    with pytest.raises(epec.InputError, match="cut short"):
        load("", file="lots.shp")


def test_a_shapefile_names_the_missing_extra(load, tmp_path, without_extra):
    (tmp_path / "lots.shp").write_bytes(b"\0\0\x27\x0a")
    with pytest.raises(epec.InputError, match=r"a Shapefile needs pyogrio.*\[geo\]"):
        load("", file="lots.shp")


def test_a_geometry_is_refused_only_if_the_filters_keep_its_row(load):
    features = each(lambda fields, x, y: feature(fields | {"access": "yes"}, "Point", [x, y]))
    features.append(feature({"lot": "odd", "capacity": 1, "access": "no"}, "Circle", [0, 0]))
    assert_the_lots(load({"features": features}, 'where = { access = "yes" }'))
    with pytest.raises(epec.InputError, match="feature 4: its geometry is not a point"):
        load({"features": features})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (column("{y}, {x}"), {"venue": None, "settings": BOTH + "\ndefaults = { walk = 1 }"}, "either order"),
        ('lot,capacity,at\na,9,"45.001, 45.002"\n', {"venue": (45, 45)}, "line 2, at: .* either order"),
        (column("POINT ({y} {x})"), {"radius": ""}, "swapped.*order ="),
        (points([row[2:] for row in LOTS], "EPSG:4326"), {"radius": ""}, "swapped.*exchange the two"),
        (points(UTM_32N, None), {}, "feature 1: 501648.04 and 5127513.99 are not degrees"),
        (column("{y}, {x}") + 'd,9,"46,9"\n', {}, 'line 5, at: "46,9" is not a position'),
        ('lot,capacity,a,b\nx,9,"46.301 9.02","46.302 9.02"\n', {}, '"a" and "b" hold positions'),
    ],
    ids=["no venue", "diagonal", "wkt", "geojson", "undeclared", "one number", "two columns"],
)
def test_doubtful_positions_are_refused(load, content, options, message):
    with pytest.raises(epec.InputError, match=message):
        load(content, **options)


def test_a_single_swapped_row_is_pointed_out(load):
    with pytest.warns(epec.EpecWarning, match=r'near it if latitude and longitude are swapped: "d" \(line 5\)'):
        assert_the_lots(load(column("POINT ({x} {y})", [*LOTS, ("d", 9, 9.02, 46.3)])))


def test_rows_without_identifiers_are_named_by_their_place_in_the_whole_file(load):
    rows = "capacity,latitude,longitude\n9,47,9\n5,46.3,9.02\n5,46.3,9.02\n5,46.301,9.02\n"
    with pytest.warns(epec.EpecWarning) as caught:
        assert [(lot.id, lot.owner) for lot in load(rows)] == [("row 2", "row 2"), ("row 4", "row 4")]
    assert "an earlier row says the same" in str(caught[0].message)
    assert "2 rows without an identifier" in str(caught[1].message)


OWNED = "lot,owner,capacity,walk\na,Town,50,1\nb,Town,10,1\nc,Private,15,1\nd,Private,25,1\n"


@pytest.mark.parametrize(
    ("settings", "owners", "shares"),
    [
        ("", ["Town", "Town", "c", "d"], '"Town" 60% (2 lots), priced on their own 40% (2 lots).'),
        ('no_owner = "town"', ["a", "b", "c", "d"], "priced on their own 100% (4 lots)."),
        ('real_owner = ["Private"]', ["Town", "Town", "Private", "Private"], '60% (2 lots), "Private" 40% (2 lots).'),
    ],
)
def test_a_category_of_owners_is_no_firm_and_the_shares_are_shown(load, settings, owners, shares):
    with pytest.warns(epec.EpecWarning) as caught:
        assert [lot.owner for lot in load(OWNED, settings)] == owners
    assert shares in str(caught[-1].message)
    assert any("looks like a category" in str(warning.message) for warning in caught) == ("Private" not in owners)


def test_a_category_counts_however_it_is_spelt(load):
    with pytest.warns(epec.EpecWarning):
        assert [lot.owner for lot in load(OWNED.replace("c,Private", "c,PRIVATE."))] == ["Town", "Town", "c", "d"]


def test_a_plain_table_keeps_its_owners_with_a_warning(load):
    with pytest.warns(epec.EpecWarning, match='"Private" looks like a category, yet its 2 lots are priced together'):
        assert [lot.owner for lot in load(OWNED, venue=None)] == ["Town", "Town", "Private", "Private"]
