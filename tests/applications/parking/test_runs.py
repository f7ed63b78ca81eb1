import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import epec
from epec.applications import parking
from epec.applications.parking.market import Scenarios
from tests.applications.parking.markets import lot, simple_market
from tests.engine.mishaps import Mishap, ctrl_c

MARKET = simple_market(lot("a"))
CAPS = [5, 10]


@pytest.fixture
def solves(monkeypatch):
    games, solve = [], epec.solve
    monkeypatch.setattr(epec, "solve", lambda game, **options: games.append(game) or solve(game, **options))
    return games


def interrupt_after_two(line):
    if "2 of 3" in line:
        raise KeyboardInterrupt


def test_an_interrupted_study_resumes_with_only_what_is_left(tmp_path, solves):
    with pytest.raises(KeyboardInterrupt):
        parking.price_cap(MARKET, CAPS, out=tmp_path, jobs=1, progress=interrupt_after_two)
    assert [path.name for path in tmp_path.iterdir()] == ["price-cap.checkpoint.json"]
    solves.clear()
    resumed = parking.price_cap(MARKET, CAPS, out=tmp_path, resume=True)
    assert len(solves) == 1
    assert resumed.table.equals(parking.price_cap(MARKET, CAPS, jobs=1).table)


def test_ctrl_c_within_a_solve_stops_the_study_and_that_point_is_solved_again(tmp_path, solves):
    with pytest.raises(KeyboardInterrupt):
        parking.price_cap(MARKET, CAPS, out=tmp_path, jobs=1, strategy=Mishap(ctrl_c, sweep=1))
    assert len(solves) == 1
    resumed = parking.price_cap(MARKET, CAPS, out=tmp_path, jobs=1, strategy=Mishap(lambda: None), resume=True)
    assert list(resumed.table["revenue"]) == pytest.approx([5 * 70, 10 * 60, 20 * 40])


def test_a_checkpoint_of_format_1_still_resumes(tmp_path, solves):
    shutil.copy(Path(__file__).with_name("price-cap.checkpoint.json"), tmp_path)
    study = parking.price_cap(MARKET, CAPS, out=tmp_path, resume=True)
    assert len(solves) == 1
    assert list(study.table["revenue"]) == pytest.approx([5 * 70, 10 * 60, 20 * 40])


@pytest.mark.parametrize(
    ("market", "caps", "options"),
    [(MARKET.with_lots(walk=1.0), CAPS, {}), (MARKET, [5, 11], {}), (MARKET, CAPS, {"tol": 0.01})],
)
def test_a_checkpoint_from_other_inputs_is_refused_and_kept(tmp_path, market, caps, options):
    saved = Path(shutil.copy(Path(__file__).with_name("price-cap.checkpoint.json"), tmp_path))
    before = saved.read_bytes()
    with pytest.raises(epec.InputError, match="another market or other options"):
        parking.price_cap(market, caps, out=tmp_path, resume=True, **options)
    assert saved.read_bytes() == before


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"form', "not a readable"), ("[]", "not a readable"), (json.dumps({"format": 2}), "format is 2")],
)
def test_an_unreadable_checkpoint_is_refused(tmp_path, text, message):
    (tmp_path / "price-cap.checkpoint.json").write_text(text)
    with pytest.raises(epec.InputError, match=message):
        parking.price_cap(MARKET, CAPS, out=tmp_path, resume=True)


def test_resume_needs_a_folder():
    with pytest.raises(epec.InputError, match="no folder to resume from"):
        parking.price_cap(MARKET, CAPS, resume=True)


def test_points_cannot_be_made_to_share_a_solves_checkpoint(tmp_path):
    with pytest.raises(epec.InputError, match="Give out instead"):
        parking.price_cap(MARKET, CAPS, checkpoint=tmp_path / "checkpoint.json")


def test_fewer_scenarios_apply_to_every_point():
    with pytest.warns(epec.EpecWarning, match="first 1 of the 2"):
        study = parking.price_cap(simple_market(lot("a"), a=(100, 500)), CAPS, scenarios=1, jobs=1)
    assert list(study.table["revenue"]) == pytest.approx([5 * 70, 10 * 60, 20 * 40])


def test_a_point_that_runs_alone_says_how_far_it_is():
    lines = []
    parking.price_changes(MARKET, [10], progress=lines.append)
    assert "price-changes: Checking the regret of a (1 of 1)" in lines


@pytest.mark.parametrize("study", [parking.monopoly, parking.sensitivity, parking.uncertainty])
@pytest.mark.parametrize(("count", "message"), [(0, "at least 1"), (1.5, "whole number"), (1, "probability 0")])
def test_scenarios_that_have_no_mean_are_refused(study, count, message):
    market = replace(simple_market(lot("a"), a=(100, 500)), scenarios=Scenarios(probabilities=np.array([0.0, 1.0])))
    with pytest.raises(epec.InputError, match=message):
        study(market, scenarios=count, jobs=1)


@pytest.mark.parametrize("limit", [{"max_sweeps": 1}, {"time_limit": 1e-9}])
def test_resuming_without_a_limit_solves_again_what_it_cut_short_and_all_that_rests_on_that(tmp_path, limit):
    market = simple_market(lot("a", crowding=0.25), lot("b", crowding=0.25))
    with pytest.warns(epec.EpecWarning, match="not an equilibrium"):
        cut = parking.price_changes(market, [10], out=tmp_path, jobs=1, **limit)
    assert set(cut.table["status"]) == {"limit"}
    resumed = parking.price_changes(market, [10], out=tmp_path, jobs=1, resume=True)
    assert set(resumed.table["status"]) == {"equilibrium"}
    assert resumed.table.equals(parking.price_changes(market, [10], jobs=1).table)


def test_a_study_refuses_to_validate_for_nothing():
    with pytest.raises(epec.InputError, match="validate: a study"):
        parking.monopoly(MARKET, validate=100)
