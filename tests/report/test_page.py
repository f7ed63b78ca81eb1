import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import epec
from epec.report import write_report
from tests.cli.models import AWKWARD, cournot, drawn, impossible
from tests.games import pang_fukushima, toll_roads

ONES = {"toll[north]": 1.0, "toll[south]": 1.0}


class Page(HTMLParser):
    """The tags, links and text of a page, and the text in each of its figures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        drawings = [ElementTree.fromstring(base64.b64decode(link.partition(",")[2])) for link in self.links]
        self.figures = [[text.strip() for text in drawing.itertext()] for drawing in drawings]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text_in_a_page_that_needs_nothing_else(tmp_path):
    game = cournot()
    write_report(epec.solve(game, prove=False), tmp_path / "page.html", game, leader=AWKWARD[2])
    page = Page(tmp_path / "page.html")
    names = {name.replace("\x1b", r"\x1b").replace("\a", r"\x07") for name in AWKWARD}
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert not page.tags & {"b", "script", "link"}
    surface, regrets, _, payoffs = page.figures
    for texts in (page.texts, regrets, payoffs):
        assert names <= set(texts)
    assert f"Expected payoff of {AWKWARD[2]}" in surface


@pytest.mark.parametrize(
    ("build", "run", "figures"),
    [
        (pang_fukushima, epec.solve, 4),
        (impossible, epec.solve, 0),
        (toll_roads, lambda game: epec.solve(game, time_limit=1e-9), 1),
        (toll_roads, lambda game: epec.evaluate(game, ONES), 1),
        (drawn, lambda game: epec.check(game, ONES, scenarios=4, validate=8), 2),
    ],
    ids=["no equilibrium", "infeasible", "limit", "evaluated", "validated"],
)
def test_a_saved_result_of_any_status_gets_its_verdict_and_the_figures_that_apply(tmp_path, build, run, figures):
    run(build()).save(tmp_path / "result.json")
    result = epec.load_result(tmp_path / "result.json")
    write_report(result, tmp_path / "page.html", build())
    page = Page(tmp_path / "page.html")
    assert result.message in page.texts
    assert len(page.figures) == figures
    assert ("95% interval" in page.texts) == bool(result.validation)


def test_a_result_whose_application_is_not_installed_still_gets_a_page(tmp_path):
    leaders = {"a": epec.LeaderResult({"x": 1.5}, 2.0)}
    with pytest.warns(epec.EpecWarning) as notices:
        write_report(epec.Result("evaluated", False, leaders, settings={"application": "tolls"}), tmp_path / "p.html")
    assert any('no application "tolls"' in str(notice.message) for notice in notices)
    assert any("came from no file" in str(notice.message) for notice in notices)
    assert "1.5" in Page(tmp_path / "p.html").texts


def test_a_leader_whose_variables_are_all_fixed_costs_only_its_own_surface(tmp_path):
    game, page = toll_roads(), tmp_path / "page.html"
    game.model.toll["north"].fix(1)
    result = epec.solve(game, jobs=1)
    write_report(result, page, game)
    assert "The payoff of south" in page.read_text()
    with pytest.warns(epec.EpecWarning, match='All variables of leader "north" are fixed'):
        write_report(result, page, game, leader="north")


def test_a_path_in_place_of_a_result_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(epec.InputError, match=r"use epec\.load_result"):
        write_report("result.json", tmp_path / "report.html")
