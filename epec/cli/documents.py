"""`epec example` and `epec report`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import epec

from ..application import copy_example
from ..errors import InputError
from ..files.paths import result_file
from .display import say, show_written
from .terminal import working


def example(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An application, such as parking or electricity.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put its files.")],
) -> None:
    """Copy out an example to edit, such as parking or electricity."""
    copies = copy_example(name, folder)
    show_written(copies)
    for copy in copies:
        if copy.suffix == ".toml":
            say(f"Try: epec solve {shlex.quote(str(copy))}")


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result.json, or a folder that --out wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Where to write; by default report.html beside RESULT.")
    ] = None,
    game: Annotated[
        str | None, typer.Option(metavar="FILE", help="The game, for the payoff surface, if it is Python or has moved.")
    ] = None,
    leader: Annotated[str | None, typer.Option(metavar="NAME", help="Whose payoff surface to draw.")] = None,
) -> None:
    """Make one self-contained HTML page from a result."""
    from ..report import write_report

    source = result_file(result)
    page = out or source.parent
    if page.is_dir():
        page /= "report.html"
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {page}: give a name that ends in .html, or a folder that exists.")
    with working("Drawing the report"):
        write_report(epec.load_result(source), page, None if game is None else epec.load_game(game), leader=leader)
    show_written([page])
