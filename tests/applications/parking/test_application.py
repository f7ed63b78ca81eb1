import io
import subprocess
import sys

import matplotlib
import pytest

import epec
from epec.applications.parking import Parking, build_game
from epec.files import write_table
from tests.applications.parking.markets import evaluate, lot, simple_market

NAMES = ["=1+1", "$x$", "<b>", "[red]", "007", "7", "a, 'b'", "_c"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    lots = [lot(name, crowding=0.5, latitude=48 + j / 500, longitude=2.0) for j, name in enumerate(NAMES)]
    game, result = evaluate(simple_market(*lots, periods=2), [[10 + j / 7 + t for j in range(8)] for t in (0, 1)])
    path = tmp_path_factory.mktemp("parking") / "result.json"
    result.save(path)
    return game, epec.load_result(path)


def test_written_prices_read_back_unchanged(solved, tmp_path):
    game, result = solved
    name, table = next(iter(Parking().tables(result).items()))
    assert (name, list(table.columns[:3])) == ("prices", ["lot", "period", "price"])
    write_table(tmp_path / "prices.csv", table)
    assert Parking().read_decisions(game, tmp_path / "prices.csv") == result.decisions


def test_figures_draw_names_as_they_are_written(solved):
    figures = Parking().figures(solved[1])
    assert len(figures) == 2
    for figure in figures.values():
        image = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(image, format="svg")
        assert all(name in image.getvalue() for name in ("$x$", "=1+1", "[red]", "&lt;b&gt;"))


def test_each_bar_adds_up_to_the_capacity_and_a_map_needs_coordinates():
    result = evaluate(simple_market(lot("a", capacity=150), periods=2), [[10], [20]])[1]
    [figure] = Parking().figures(result).values()
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx([60, 40, 50])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,5\n", 'no row for lot "a", period 2'),
        ("a,1,5\na,2,5\na,1,6\n", "line 4, lot.*already on line 2"),
        ("a,1,5\nb,2,5\n", 'line 3, lot: there is no lot "b"'),
        ("a,1,5\na,2,51\n", "line 3, price.*0 to 50"),
        ("a,0,5\na,1,5\n", "line 2, period"),
    ],
)
def test_a_bad_table_of_prices_is_refused_with_its_place(tmp_path, rows, message):
    (tmp_path / "prices.csv").write_text("lot,period,price\n" + rows)
    with pytest.raises(epec.InputError, match=message):
        Parking().read_decisions(build_game(simple_market(lot("a"), periods=2)), tmp_path / "prices.csv")


def test_listing_the_commands_imports_no_numerical_library():
    script = "import sys, epec.applications.parking as p; p.Parking().commands(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "pyomo", "matplotlib", "pydantic"} & set(loaded)


def test_prices_are_labelled_in_words_for_figures():
    game = epec.load_game(Parking.example / "market.toml")
    result = epec.evaluate(game, {price.name: 10 for price in game.model.price.values()}, scenarios=1)
    labels = Parking().decision_labels(result)
    assert labels.keys() == result.decisions.keys()
    assert labels["price[2,'7']"] == "Price at lot 7, period 2"
