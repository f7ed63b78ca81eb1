import json
import pickle

import pytest
from pytest import approx

import epec
from tests import games
from tests.cli.models import AWKWARD, cournot
from tests.games import toll_roads

ONES = {"toll[north]": 1.0, "toll[south]": 1.0}


@pytest.fixture(scope="module")
def solved():
    game = toll_roads()
    return game, epec.solve(game)


def test_tables_hold_payoffs_regrets_and_deviations():
    # At tolls of 1, north carries 2/3 of the trips; at 1.5 it carries half.
    result = epec.check(toll_roads([1.0]), ONES)
    assert list(result.table().loc["north", ["payoff", "regret", "regret_share"]]) == approx([2 / 3, 1 / 12, 1 / 8])
    assert list(result.decision_table().loc["toll[north]"]) == ["north", 1.0, approx(1.5)]


def test_a_notebook_shows_the_verdict_and_names_as_text():
    game = cournot()
    result = epec.evaluate(game, dict.fromkeys((variable.name for variable in game.model.q.values()), 1.0))
    page = result._repr_html_()
    assert result.message in page
    assert any("<b>" in name for name in AWKWARD)
    assert ("<b>" in page, "&lt;b&gt;" in page) == (False, True)
    assert repr(result).startswith(result.message)


def test_a_saved_result_loads_as_it_was(solved, tmp_path):
    _, result = solved
    result.save(tmp_path / "result.json")
    loaded = epec.load_result(tmp_path / "result.json")
    assert loaded == result
    assert json.loads(loaded.to_json()) == json.loads(result.to_json())


def test_a_result_without_its_model_says_how_to_get_values(solved):
    game, result = solved
    detached = pickle.loads(pickle.dumps(result))
    with pytest.raises(epec.InputError, match=r"epec\.evaluate\(game, result\)"):
        detached.value(game.model.flow["north"])
    assert epec.evaluate(game, detached).value(game.model.flow["north"]) == approx(5 / 9, rel=1e-4)


def test_keys_of_a_later_version_are_passed_over(solved, tmp_path):
    document = json.loads(solved[1].to_json()) | {"later": 1}
    document["leaders"]["north"]["later"] = 1
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert epec.load_result(tmp_path / "result.json") == solved[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "newer version"),
        ({"status": None}, "status"),
        ({"leaders": {}}, "leaders"),
        ({"leaders": {"a": {"decisions": {"x": "1,5"}, "payoff": 1}}}, "leaders, a, decisions, x"),
        ({"leaders": {"a": {"decisions": {"x": True}, "payoff": 1}}}, "leaders, a, decisions, x"),
        ({"history": [{"sweep": 1}]}, "history, 0, decisions"),
        ({"history": [{"sweep": 1, "decisions": ONES, "payoffs": {}}]}, 'sweep 1 of its history has no "north"'),
        ({"validation": {"scenarios": 8}}, "validation, confidence"),
        ({"leaders": {"a": {"decisions": {"x": 1}, "payoff": 1, "deviation": {"y": 1}}}}, "a: its deviation"),
        ({"settings": {"tol": None}}, "settings, tol"),
        ({"statistics": {"draws": "many"}}, "statistics, draws"),
        ({"statistics": {"equilibria": [{"reached": 1}]}}, "statistics, equilibria, 0, payoffs"),
        ({"statistics": {"equilibria": [{"reached": 1, "payoffs": {}}]}}, "other leaders"),
    ],
)
def test_a_damaged_result_is_refused_with_its_place(solved, tmp_path, change, words):
    (tmp_path / "result.json").write_text(json.dumps(json.loads(solved[1].to_json()) | change))
    with pytest.raises(epec.InputError, match=rf"result\.json.*{words}"):
        epec.load_result(tmp_path / "result.json")


def test_outcomes_that_json_cannot_hold_do_not_cost_the_result():
    game = toll_roads([1.0])
    game.add_outcome("payoffs", lambda result: result.table()["payoff"])
    game.add_outcome("variable", lambda result: game.model.toll["north"])
    with pytest.warns(epec.EpecWarning, match="kept as text"):
        outcomes = json.loads(epec.evaluate(game, ONES).to_json())["outcomes"]
    assert outcomes == {"payoffs": approx({"north": 2 / 3, "south": 1 / 3}), "variable": "toll[north]"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", [epec.evaluate, epec.check])
def test_options_of_a_results_run_that_are_not_repeated_are_pointed_out(function):
    game, at = games.drawn_toll_roads(), {"toll[north]": 1.0, "toll[south]": 1.0}
    result = epec.evaluate(game, at, scenarios=16, seed=3)
    with pytest.warns(epec.EpecWarning, match="scenarios 256 in place of 16, seed 0 in place of 3"):
        function(game, result)
    function(game, result, scenarios=32, seed=4)
    again = function(game, result, scenarios=16, seed=3)
    assert again.leaders["north"].payoff == pytest.approx(result.leaders["north"].payoff, rel=1e-12)


def test_a_result_loads_from_its_folder(tmp_path):
    result = epec.solve(games.toll_roads())
    result.save(tmp_path / "result.json")
    assert epec.load_result(tmp_path).leaders == result.leaders
