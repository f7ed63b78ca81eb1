import gzip
import io
import json
import zipfile

import pytest

import epec
from epec.files import read_table


def zipped(*names):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "lots").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "lots", ["lot"], **options)

    return read


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">', "a KML file"),
        ('<?xml version="1.0"?><osm version="0.6">'.encode("utf-16"), "OpenStreetMap XML"),
        ('<wfs:FeatureCollection xmlns:gml="http://www.opengis.net/gml">', "a GML file"),
        ("<!DOCTYPE html><html>", "an HTML page"),
        ("<lots>\n<lot/></lots>", "an XML file"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"%PDF-1.7", "PDF"),
        (b"SQLite format 3\0" + bytes(90), "SQLite"),
        (gzip.compress(b"lot\na\n", mtime=0), "gzip"),
        (zipped("doc.kml"), "KMZ"),
        (zipped("mimetype", "content.xml"), "OpenDocument"),
        (zipped("[Content_Types].xml", "xl/workbook.bin"), "xlsb"),
        (zipped("lots.csv"), "a ZIP archive without a Shapefile"),
        ('{"type": "Topology", "objects": {}}', "TopoJSON"),
        ('[["lot"], ["a"]]', "lists without names"),
        ('{"error": {"code": 499, "message": "Token Required"}}', "server's error, .Token Required"),
        ('[{"lot": "a", "lot": "b"}]', '"lot" two different values'),
        ('[{"lot": ' + "9" * 5000 + "}]", "thousands of digits"),
        ("[" * 100_000, "more than 64 levels"),
        ('[{"lot": 1, "a": ' + "[" * 63 + "]" * 63 + "}]", "more than 64 levels"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_is_not_read_is_refused_under_its_own_name(read, content, name):
    with pytest.raises(epec.InputError, match=name):
        read(content)


def test_json_is_read_up_to_the_stated_depth_whatever_its_strings_hold(read):
    lot = '\\"' + "[" * 100 + "\\"
    assert read(f'[{{"lot": {json.dumps(lot)}, "a": {"[" * 62}{"]" * 62}}}]').texts("lot") == [lot]


def test_json_beyond_the_stated_size_is_refused_unread(tmp_path):
    with (tmp_path / "lots.json").open("wb") as file:
        file.write(b'[{"lot": 1}')
        file.truncate(101_000_000)
    with pytest.raises(epec.InputError, match="up to 100 MB"):
        read_table(tmp_path / "lots.json", ["lot"])


def test_records_with_too_many_different_fields_are_refused(read):
    with pytest.raises(epec.InputError, match="25,000,000 cells"):
        read(json.dumps([{"lot": k, f"field {k}": 1} for k in range(5000)]))


@pytest.mark.parametrize("title", ["[Draft] car parks", "<all> car parks"])
def test_a_title_in_brackets_is_neither_json_nor_xml(read, title):
    assert read(f"{title}\nlot\na\n").texts("lot") == ["a"]


def test_two_lists_that_fit_need_a_choice(read):
    both = '{"data": {"garages": [{"lot": "a"}], "surface": [{"lot": "b"}]}}'
    with pytest.raises(epec.InputError, match=r'"data.garages" and "data.surface" fit equally well'):
        read(both)
    assert read(both, layer="data.surface").texts("lot") == ["b"]


@pytest.mark.parametrize("sign", ['"exceededTransferLimit": true', '"total_count": 250'])
def test_one_page_of_a_longer_answer_brings_a_warning(read, sign):
    with pytest.warns(epec.EpecWarning, match="one page of a download"):
        read(f'{{{sign}, "features": [{{"attributes": {{"lot": 1}}}}]}}')


@pytest.mark.parametrize(
    "text",
    [
        '{"lot": "A", "features": ["covered"]}\n{"lot": "B", "features": []}',
        '{"features": ["covered"], "garages": [{"lot": "A"}, {"lot": "B"}]}',
    ],
)
def test_the_features_of_a_car_park_are_not_those_of_a_map(tmp_path, text):
    (tmp_path / "lots.json").write_text(text)
    assert read_table(tmp_path / "lots.json", ["lot"]).texts("lot") == ["A", "B"]
