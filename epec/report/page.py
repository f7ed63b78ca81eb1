"""Putting a result's tables and figures on one HTML page."""

import base64
import io
import warnings
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..application import load_application
from ..errors import EpecError, EpecWarning, InputError
from ..files import write_text
from ..model.game import Game
from ..results.result import Result
from ..results.source import is_file
from . import summary
from .figures import plot_decisions, plot_payoffs, plot_regrets
from .mixtures import mixed_decisions, plot_mixtures
from .rounding import tolerance
from .surface import choose_leader, plot_surface
from .text import number, percent, printable

# Text stays text, so the browser's fonts draw any script; the salt makes equal figures equal files.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "epec"}
_MIXTURES = (
    "The distribution of each decision that is mixed. Leaders draw independently of each other, and each draws all "
    "its decisions together, as one point of its mixture."
)


@dataclass(frozen=True)
class _Picture:
    caption: str
    address: str


class _Unreadable(InputError):
    """The cause names files by their full paths, so the page gets `public` in its place."""

    def __init__(self, cause: Exception, file: str) -> None:
        super().__init__(str(cause))
        self.public = f"It needs {file}, which could not be read with its data."


def write_report(result: Result, path: str | Path, game: Game | None = None, *, leader: str | None = None) -> None:
    """Write one HTML page that needs no other file and no network.

    The payoff surface of `leader` needs the game. If none is given, an application's file is read again from
    where the result says it was. A Python file is never run on a result's word.

    Args:
        result: The result to show, which may be a loaded one.
        path: The file to write. Its folder is made if need be.
        game: The game that gave it.
        leader: Whose payoff surface to draw. By default the leader who can gain most, or else the first.

    Raises:
        InputError: There is no such leader, or the file cannot be written.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> epec.report.write_report(epec.solve(game), "report.html", game)
    """
    if not isinstance(result, Result):
        raise InputError(f"result: {result!r} is not an epec.Result. To read one from a file, use epec.load_result.")
    leader = choose_leader(result, leader)
    application = summary.from_application(result, "figures", lambda application: application.figures(result))
    surface, no_surface = _surface(result, game, leader)
    environment = Environment(
        loader=PackageLoader("epec.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    page = environment.get_template("report.html").render(
        title=_title(result),
        status=printable(result.status),
        proved=result.proved,
        verdict=summary.headline(result),
        facts=summary.facts(result),
        tolerance=percent(tolerance(result)),
        leaders=summary.leader_table(result),
        regrets=result.worst_regret_share is not None
        and _picture("What each leader could still gain.", plot_regrets(result)),
        validation=summary.validation_table(result),
        equilibria=summary.equilibria_table(result),
        outcomes=summary.outcome_table(result),
        tables=[summary.frame_table(*pair, result) for pair in summary.application_tables(result).items()],
        pictures=[*(_picture(*pair) for pair in application.items()), *surface],
        mixing=summary.mixing(result),
        mixtures=bool(mixed_decisions(result)) and _picture(_MIXTURES, plot_mixtures(result)),
        search=_search(result),
        decisions=summary.decision_table(result),
        no_surface=no_surface,
        settings=_settings(result),
    )
    write_text(path, page)


def _title(result: Result) -> str:
    application = result.settings.get("application")
    return f"{printable(application).capitalize()}: {_file(result)}" if application else _file(result)


def _file(result: Result) -> str:
    """The game's file without its folders, which are nobody else's business."""
    source = result.settings.get("source")
    return printable(PureWindowsPath(str(source)).name) if source else "Result"


def _settings(result: Result) -> dict[str, str]:
    known = result.settings | result.statistics | {"source": result.settings.get("source") and _file(result)}
    return {
        printable(name).replace("_", " "): number(value, 3) if isinstance(value, float) else printable(value)
        for name, value in known.items()
        if isinstance(value, str | int | float)
    }


def _search(result: Result) -> list[_Picture]:
    if not result.history:
        return []
    before = " This search for a pure equilibrium came before the mixtures." if result.is_mixed else ""
    return [
        _picture(f"Decisions after each sweep of best responses.{before}", plot_decisions(result)),
        _picture(f"Payoffs after each sweep.{before}", plot_payoffs(result)),
    ]


def _surface(result: Result, game: Game | None, leader: str) -> tuple[list[_Picture], str]:
    """The picture, or the reason why there is none."""
    if result.leaders[leader].payoff is None:
        return [], "The result has no payoffs."
    try:
        figure = plot_surface(result, game or _reload(result), leader)
    except EpecError as error:
        warnings.warn(f"The payoff surface is left out. {error}", EpecWarning, stacklevel=3)
        return [], error.public if isinstance(error, _Unreadable) else printable(error)
    payoff = "risk-adjusted payoff" if result.leaders[leader].risk else "payoff"
    caption = f"The {payoff} of {leader}, with all other decisions as in the result."
    if result.is_mixed:
        caption = f"The {payoff} of {leader} against its rivals' mixtures, or a sample of them if they are large."
        if len(result.leaders[leader].decisions) > 2:
            caption += " Its other decisions are those of its likeliest point."
    elif result.history:
        caption += " Along the path the other decisions were still moving, so it need not climb this surface."
    return [_picture(caption, figure)], ""


def _reload(result: Result) -> Game:
    if not result.settings.get("source"):
        raise InputError("It needs the game, which came from no file. Pass that game to write_report.")
    application, source = result.settings.get("application"), Path(str(result.settings["source"]))
    if application is None:
        raise InputError("It needs the game, and Python is run only when you name it: --game model.py:function.")
    if not is_file(source):
        raise InputError(f"It needs {_file(result)}, which is no longer where it was. Name the file with --game.")
    # Not `load_game`, which would run a source of the form model.py:function.
    loader = load_application(application)
    try:
        return loader.load(source)
    except (EpecError, OSError) as error:
        raise _Unreadable(error, _file(result)) from error


def _picture(caption: str, figure: Figure) -> _Picture:
    svg = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return _Picture(
        printable(caption).removesuffix(".") + ".",
        "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode(),
    )
