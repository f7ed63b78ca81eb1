import pytest
from pydantic import BaseModel, ConfigDict

import epec
from epec.files import read_settings, read_toml


class Venue(BaseModel):
    model_config = ConfigDict(extra="forbid")
    radius: float


class File(BaseModel):
    model_config = ConfigDict(extra="forbid")
    periods: int
    venue: Venue | None = None
    others: dict[str, Venue] = {}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_toml_loads_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "m.toml").write_bytes(f'name = "Été"{end}[a]{end}b = 1{end}'.encode(encoding))
    assert read_toml(tmp_path / "m.toml") == {"name": "Été", "a": {"b": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period = 2", 'm.toml, period: there is no such key. Did you mean "periods"'),
        ("periods = 2\n[venue]\nradus = 1", 'venue.radus: there is no such key. Did you mean "radius"'),
        ("periods = 2\n[others.x]\nradus = 1", 'others.x.radus: there is no such key. Did you mean "radius"'),
        ("[venue]\nradius = 1\nperiods = 2", "venue.periods: .* above the first"),
        ("", "periods: the key is missing"),
        ('periods = "two"', 'periods: "two" is not allowed'),
        ("periods = 2\nvenue = 3", "venue: 3 is not a table"),
        ("periods = 2\nx = = 1", "not valid TOML.*line 2"),
        ('lots = "data\\lots.csv"', "Write paths with /"),
        ("lots = “a.csv”", "straight quotes"),
        ("periods =\u00a02", "no-break spaces"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    with pytest.raises(epec.InputError, match=message):
        read_settings(tmp_path / "m.toml", File)


def test_a_key_that_landed_in_a_section_of_names_is_sent_above_it(tmp_path):
    class Market(BaseModel):
        bid_step: float = 0
        firms: dict[str, list[int]]

    (tmp_path / "market.toml").write_text("[firms]\nNorth = [1]\nbid_step = 1\n")
    with pytest.raises(epec.InputError, match=r"firms\.bid_step: .* Move it above the first \[section\]"):
        read_settings(tmp_path / "market.toml", Market)
