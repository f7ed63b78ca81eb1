import json
from functools import partial

import pytest

import epec
from epec.engine.api import solve_from_starts
from tests import games
from tests import games_bilevel as bilevel
from tests.engine import mishaps
from tests.engine.mishaps import Mishap


def summary(results):
    return [(result.reached, result.leaders, result.history) for result in results]


@pytest.mark.parametrize("apart", [2.0, 0.05])
def test_two_isolated_equilibria_are_both_found_however_close(apart):
    found = epec.find_equilibria(games.two_standards(apart), starts=7, jobs=1)
    low, high = sorted(found, key=lambda result: result.decisions["x[0]"])
    assert list(low.decisions.values()) == pytest.approx([10, 10])
    assert list(high.decisions.values()) == pytest.approx([10 + apart] * 2)
    assert (low.leaders["firm 0"].payoff, high.leaders["firm 0"].payoff) == pytest.approx((1, 2))
    assert low.proved and high.proved
    assert found[0].reached > found[1].reached == 7 - found[0].reached


def test_runs_that_end_in_one_equilibrium_are_merged():
    game = games.toll_roads()
    (only,) = epec.find_equilibria(game, starts=5, jobs=1)
    assert only.reached == 5
    assert only.value(game.model.flow["north"]) == pytest.approx(5 / 9, rel=1e-5)


def test_starts_may_be_listed():
    starts = [{"x[0]": x, "x[1]": x} for x in (9, 13, 12.5)]
    found = epec.find_equilibria(games.two_standards(), starts, jobs=1)
    assert [(result.reached, result.decisions["x[0]"]) for result in found] == [
        (2, pytest.approx(12)),
        (1, pytest.approx(10)),
    ]


@pytest.mark.parametrize(
    ("game", "status"), [(games.pang_fukushima, "cycle|stalled"), (bilevel.captive_market, "unbounded")]
)
def test_without_an_equilibrium_the_list_is_empty_and_the_best_run_says_why(game, status):
    with pytest.warns(epec.EpecWarning, match="2 of 2 starts reached no equilibrium"):
        assert epec.find_equilibria(game(), starts=2, jobs=1) == []
        (best,) = solve_from_starts(game(), 2, jobs=1)
    assert best.status in status.split("|")
    assert best.reached == 0


@pytest.mark.parametrize("starts", [0, -1, 2.5, True, "8", [], 10**9, [{"tol": 1}]])
def test_bad_starts_are_refused(starts):
    with pytest.raises(epec.InputError, match="starts"):
        epec.find_equilibria(games.toll_roads(), starts)


def test_the_result_is_the_same_on_one_core_and_on_two_whose_warnings_arrive_once(tmp_path):
    (tmp_path / "ids").mkdir()
    alone = epec.find_equilibria(games.two_standards(), 6, strategy="line", jobs=1)
    signed = Mishap(partial(mishaps.sign, tmp_path / "ids"), 1)
    assert summary(epec.find_equilibria(games.two_standards(), 6, strategy=signed, jobs=2)) == summary(alone)
    mishaps.sign(tmp_path / "ids")
    assert len(list((tmp_path / "ids").iterdir())) > 1
    with pytest.warns(epec.EpecWarning, match="a doubt") as caught:
        epec.find_equilibria(games.two_standards(), 4, strategy=Mishap(mishaps.doubt, 1), jobs=2)
    assert len(caught) == 1


def test_ctrl_c_keeps_the_finished_starts_and_resuming_runs_only_the_others(tmp_path):
    options = {"starts": 5, "jobs": 1, "checkpoint": tmp_path / "run.json"}
    calls = []
    whole = epec.find_equilibria(games.two_standards(), strategy=Mishap(lambda: calls.append(1), 1), **options)
    stop = Mishap(mishaps.after(len(calls) - 2, mishaps.ctrl_c), 1)
    with pytest.warns(epec.EpecWarning, match="1 of 5 starts are unfinished"):
        assert sum(one.reached for one in epec.find_equilibria(games.two_standards(), strategy=stop, **options)) == 4
    said = []
    resumed = epec.find_equilibria(games.two_standards(), strategy="line", resume=True, progress=said.append, **options)
    assert summary(resumed) == summary(whole)
    assert [line for line in said if "starts done" in line] == ["5 of 5 starts done; start 5: equilibrium"]


def test_a_time_limit_before_any_start_has_finished_gives_the_best_point():
    with pytest.warns(epec.EpecWarning, match="50 of 50 starts are unfinished"):
        (best,) = solve_from_starts(games.toll_roads(), 50, strategy=Mishap(mishaps.pause), time_limit=1, jobs=1)
    assert best.status == "limit"
    assert best.leaders["north"].payoff is not None


@pytest.mark.parametrize(("change", "named"), [({"starts": 3}, "starts"), ({"prove": True}, "prove")])
def test_a_checkpoint_of_other_starts_is_refused(tmp_path, change, named):
    options = {"starts": 2, "jobs": 1, "checkpoint": tmp_path / "run.json"}
    epec.find_equilibria(games.two_standards(), **options)
    with pytest.raises(epec.InputError, match=f"what differs: {named}"):
        epec.find_equilibria(games.two_standards(), **options | change, resume=True)
    with pytest.raises(epec.InputError, match="what differs: starts"):
        epec.solve(games.two_standards(), checkpoint=tmp_path / "run.json", resume=True)


def test_a_fresh_run_removes_the_files_of_an_earlier_one_and_no_others(tmp_path):
    epec.find_equilibria(games.two_standards(), 3, jobs=1, checkpoint=tmp_path / "run.json")
    (tmp_path / "run-starts/notes.json").write_text(json.dumps("mine"))
    epec.find_equilibria(games.toll_roads(), 1, checkpoint=tmp_path / "run.json")
    assert sorted(file.name for file in (tmp_path / "run-starts").iterdir()) == ["end-1.json", "notes.json"]


def test_ends_that_stop_short_of_the_only_equilibrium_are_one():
    (only,) = epec.find_equilibria(games.toll_roads(), 3, method="double-oracle", seed=1, jobs=1)
    assert only.reached == 3
    assert list(only.decisions.values()) == pytest.approx([5 / 3, 4 / 3], rel=0.05)


def test_starts_that_may_go_on_to_mix_are_said_to_have_reached_no_pure_equilibrium():
    with pytest.warns(epec.EpecWarning, match="2 of 2 starts reached no pure equilibrium"):
        epec.find_equilibria(games.pang_fukushima(), starts=2, jobs=1, mixed=True, max_sweeps=3)
