"""An application's own commands, as `epec APPLICATION NAME`."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup

import epec

from ..application import Application, load_application
from ..errors import EpecError
from ..report.summary import application_tables, frame_table
from . import flags
from .display import say, show_result, show_table, show_written
from .output import exit_unless_done
from .terminal import working


class ProgramGroup(TyperGroup):
    """Leaves applications without commands out of --help."""

    def list_commands(self, ctx: Any) -> list[str]:
        groups = {name for name, command in self.commands.items() if isinstance(command, ApplicationGroup)}
        return [name for name in self.commands if name not in groups or _may_have_commands(name)]


def _may_have_commands(name: str) -> bool:
    try:
        return type(load_application(name)).commands is not Application.commands
    except EpecError:  # asking for its commands then says what is wrong
        return True


class ApplicationGroup(TyperGroup):
    """Imports its application only when it is used, so a slow or broken one holds up no other command."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        program = typer.Typer(rich_markup_mode=None)
        for name, function in load_application(str(self.name)).commands().items():
            program.command(name)(_with_terminal(function))
        self.commands.update(typer.main.get_group(program).commands)
        if not self.commands:
            self.epilog = "It has none: use its files with `epec solve`, `epec check` and `epec evaluate`."
        return super().parse_args(ctx, args)


def _with_terminal(function: Callable[..., Any]) -> Callable[..., None]:
    """Print what `function` returns. If it takes `progress`, supply that, and offer --scheduler."""
    parameters = dict(inspect.signature(function, eval_str=True).parameters)
    is_long = parameters.pop("progress", None) is not None

    @wraps(function)
    def command(**given: Any) -> None:
        if is_long:
            with epec.use_scheduler(given.pop("scheduler")), working("Starting") as progress:
                returned = function(**given, progress=progress)
        else:
            returned = function(**given)
        _show(returned if isinstance(returned, list | tuple) else [returned])

    if is_long:
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters["scheduler"] = inspect.Parameter("scheduler", keyword, default=None, annotation=flags.Scheduler)
    command.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    command.__annotations__ = {name: p.annotation for name, p in parameters.items() if p.annotation is not p.empty}
    return command


def _show(items: Sequence[Any]) -> None:
    """Results, data frames and text, and then the files that were written."""
    for item in items:
        if isinstance(item, epec.Result):
            show_result(item, application_tables(item))
        elif hasattr(item, "columns"):
            show_table(frame_table("", item))
        elif item is not None and not isinstance(item, Path):
            for line in str(item).split("\n"):
                say(line)
    show_written([item for item in items if isinstance(item, Path)])
    for item in items:
        if isinstance(item, epec.Result):
            exit_unless_done(item)
