"""One lot with room for all, whose best price is (100/2 − 10)/2 = 20 in each period."""

import json
from pathlib import Path

import pandas as pd
import pytest

from epec.applications import parking
from epec.cli import main
from tests.applications.parking.markets import DRAWN, write_market


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    lots, origins = "lot,capacity,walk\na,1000,0\n", "origin,drive,a_mean,a_sd,b_mean,b_sd\nn,10,100,0,2,0\n"
    write_market(tmp_path, market=DRAWN, lots=lots, origins=origins)

    def run(line, status=0):
        with pytest.raises(SystemExit) as exit_:
            main(["parking", *line.split()])
        printed = capfd.readouterr()
        assert exit_.value.code == status, printed.err
        return " ".join((printed.out + printed.err).split())

    return run


@pytest.mark.parametrize("name", parking.Parking().commands())
def test_each_command_is_a_function_of_the_same_name(name):
    assert name.replace("-", "_") in parking.__all__
    assert callable(getattr(parking, name.replace("-", "_")))


def test_a_study_writes_nothing_without_a_folder(run, tmp_path):
    before = set(tmp_path.iterdir())
    assert "1,600" in run("price-cap market.toml --caps 5 --jobs 1")
    assert set(tmp_path.iterdir()) == before


def test_a_study_writes_its_table_figure_and_checkpoint(run):
    run("price-changes market.toml --percents -10%,20 --jobs 1 --out out")
    assert {path.suffix for path in Path("out").glob("price-changes.*")} == {".csv", ".png", ".json"}
    assert list(pd.read_csv("out/price-changes.csv")["change_percent"]) == pytest.approx([-1, -4], rel=1e-3)


def test_reprice_refuses_a_folder_that_cannot_be_written_before_the_work(run, monkeypatch):
    monkeypatch.setattr("epec.solve", lambda *_, **__: pytest.fail("solved"))
    Path("booked.csv").write_text("lot,period,reservations\na,1,990\n")
    assert "is not a folder" in run("reprice market.toml --booked booked.csv --out lots.csv", status=2)


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(run, monkeypatch):
    monkeypatch.setattr("epec.solve", lambda *_, **__: pytest.fail("solved"))
    assert "cannot be written" in run("monopoly market.toml --jobs 1 --out lots.csv", status=2)


def test_a_study_runs_on_a_scheduler(run):
    distributed = pytest.importorskip("distributed")
    loopback = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", **loopback
    ) as local:
        run(f"price-cap market.toml --caps 5,10 --scheduler {local.scheduler_address} --out out")
        assert local.workers[0].state.executed_count >= 3
    assert list(pd.read_csv("out/price-cap.csv")["revenue"]) == pytest.approx([2 * 5 * 70, 2 * 10 * 60, 2 * 20 * 40])


def test_reprice_sells_what_is_left_and_keeps_its_input(run):
    bookings = "lot,period,reservations\na,1,990\n"
    Path("prices.csv").write_text(bookings)
    assert "would be overwritten" in run("reprice market.toml --booked prices.csv --out .", status=2)
    assert Path("prices.csv").read_text() == bookings
    run("reprice market.toml --booked prices.csv --out later")
    decisions = json.loads(Path("later/result.json").read_text())["leaders"]["a"]["decisions"]
    assert decisions == pytest.approx({"price[2,a]": 35})  # 100 − 2·(10 + 35) = 10


def test_a_warning_from_every_point_is_printed_once(run, tmp_path):
    write_market(tmp_path, lots="lot,capacity,walk\na,1000,0\n")
    assert run("price-cap market.toml --caps 5,10 --scenarios 1 --jobs 1").count("first 1 of the 2") == 1


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("solve market.toml --jobs 1", "revenue.csv"),
        ("parking monopoly market.toml --jobs 1", "monopoly.csv"),
        ("parking cluster clusters.csv --clusters 1", "clusters.csv"),
    ],
)
def test_no_result_replaces_a_table_that_was_read_for_it(run, capfd, line, name):
    lots = "lot,space,capacity,walk\na,a,1000,0\n"
    Path(name).write_text(lots)
    Path("market.toml").write_text(DRAWN.replace("lots.csv", name))
    with pytest.raises(SystemExit, match="2"):
        main([*line.split(), "--out", "."])
    assert f"{name} would be overwritten" in capfd.readouterr().err
    assert Path(name).read_text() == lots


def test_a_solve_may_replace_the_prices_that_it_started_from(run):
    Path("prices.csv").write_text("lot,period,price\na,1,5\na,2,5\n")
    with pytest.raises(SystemExit, match="0"):
        main(["solve", "market.toml", "--start", "prices.csv", "--jobs", "1", "--out", "."])
    assert list(pd.read_csv("prices.csv")["price"]) == pytest.approx([20, 20])
