"""Batches of scenarios on joblib's workers."""

import joblib
import numpy as np
import pytest

import epec
from epec.lower_level import stagewise
from epec.lower_level.followers import Followers
from epec.model.compile import compile_game
from epec_backends.highs import HighsSolver
from epec_backends.scip import ScipSolver
from tests.games import toll_roads

TRIPS = np.linspace(0.2, 3, 9)


@pytest.fixture
def sent(monkeypatch):
    """Makes every batch worth sharing, and records for each task whether it carried the game."""
    monkeypatch.setattr(stagewise, "_WORTH_STARTING", 0.0)
    monkeypatch.setattr(stagewise, "_WORTH_SENDING", 0.0)
    carried, run = [], joblib.Parallel.__call__

    def record(parallel, tasks):
        tasks = list(tasks)
        carried.extend(arguments[1] is not None for _, arguments, _ in tasks)
        return run(parallel, tasks)

    monkeypatch.setattr(joblib.Parallel, "__call__", record)
    return carried


def assert_right_flows(backend):
    with Followers(compile_game(toll_roads(TRIPS)).game, backend, jobs=2) as followers:
        for toll in np.linspace(0, 4, 12):
            north = followers.respond(np.array([toll, 1.0]))[:, 3]
            assert north == pytest.approx(np.clip((2 * TRIPS + 1 - toll) / 3, 0, TRIPS), abs=1e-12)


def test_workers_keep_the_game_and_give_the_same_answers(sent):
    assert_right_flows(HighsSolver())
    assert len(sent) >= 24
    assert 0 < sum(sent) <= 6


def test_a_warning_in_a_worker_reaches_the_user_once(sent):
    # The first scenario, which is solved here to learn the pace, is within this M.
    with pytest.warns(epec.EpecWarning, match="cuts off") as caught:
        assert_right_flows(ScipSolver(big_m=1.0))
    assert len(caught) == 1


def test_a_dask_cluster_gives_the_same_answers(sent):
    distributed = pytest.importorskip("distributed")
    cluster = {"processes": False, "n_workers": 2, "threads_per_worker": 1}
    cluster |= dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with distributed.Client(protocol="tcp", host="127.0.0.1", **cluster), joblib.parallel_config(backend="dask"):
        assert_right_flows(HighsSolver())
    assert 0 < sum(sent) <= 6


def test_small_batches_start_no_workers(monkeypatch):
    monkeypatch.setattr(stagewise, "_WORTH_STARTING", np.inf)
    monkeypatch.setattr(joblib.Parallel, "__call__", lambda *_: pytest.fail("workers were started"))
    assert_right_flows(HighsSolver())
