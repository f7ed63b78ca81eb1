"""Files that a release wrote. They are never written anew: a later format adds its own folder beside theirs."""

import json
import shutil
from pathlib import Path

import pytest

import epec
from epec.report import write_report
from tests.games import toll_roads


@pytest.fixture(params=["format_1"])
def folder(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "stored"))


def is_within(stored, loaded):
    """Whether all that was stored is there. A later release may add keys."""
    if isinstance(stored, dict):
        return all(key in loaded and is_within(value, loaded[key]) for key, value in stored.items() if key != "format")
    if isinstance(stored, list):
        return len(stored) == len(loaded) and all(map(is_within, stored, loaded))
    return stored == loaded


def test_a_result_opens_whole(folder):
    result = epec.load_result("result.json")
    assert is_within(json.loads(Path("result.json").read_text()), json.loads(result.to_json()))
    write_report(result, "report.html")
    assert "Ann" in Path("report.html").read_text(encoding="utf-8")


def test_a_market_file_gives_the_payoffs_of_its_stored_result(folder):
    stored = epec.load_result("result.json")
    for name, leader in epec.evaluate(epec.load_game("market.toml"), stored).leaders.items():
        assert leader.payoff == pytest.approx(stored.leaders[name].payoff, rel=1e-6)


def test_a_checkpoint_is_resumed_with_all_its_sweeps(folder):
    stored = epec.load_result("result.json")
    result = epec.solve(epec.load_game("market.toml"), checkpoint="checkpoint.json", resume=True, prove=False)
    assert result.status == "equilibrium"
    assert len(result.history) > len(stored.history)
    assert is_within(stored.history, result.history[: len(stored.history)])


def test_the_checkpoint_of_many_starts_is_resumed_without_running_them_again(folder):
    found = epec.find_equilibria(toll_roads(), starts=2, checkpoint="many.json", resume=True, jobs=1)
    seconds = [json.loads(path.read_text())["state"]["statistics"]["seconds"] for path in Path("many-starts").iterdir()]
    assert [one.reached for one in found] == [2]
    assert found[0].statistics["seconds"] in seconds
