"""A result as tables of text, which the terminal and the page both show."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar

from ..application import Application, load_application
from ..errors import EpecWarning, listed
from ..tolerances import REGRET
from . import rounding
from .rounding import can_gain, tolerance
from .text import column, count, number, percent, printable

if TYPE_CHECKING:
    import pandas as pd

    from ..results.result import LeaderResult, Result

_Part = TypeVar("_Part")
_NAMED = 12


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[str]
    is_numeric: bool = True


@dataclass(frozen=True)
class TextTable:
    title: str
    columns: list[Column]
    note: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def regret_share(result: Result, leader: LeaderResult) -> float | None:
    """The regret as a share of the payoff, unless the payoff is so near zero that a share would mislead."""
    share = leader.regret_share
    return None if share is None or not leader.payoff or (share > tolerance(result)) > can_gain(leader) else share


def headline(result: Result) -> str:
    return printable(result.message or result.status)


def facts(result: Result) -> str:
    """How the result came about, in one line."""
    known = result.settings | result.statistics
    parts = [count(known[key], key[:-1]) for key in ("scenarios", "sweeps", "rounds", "draws") if known.get(key)]
    parts += [f"{key} {known[key]}" for key in ("backend", "strategy", "seed") if key in known]
    parts += [count(known["fallbacks"], "fallback")] if known.get("fallbacks") else []
    return printable(", ".join(parts))


def mixing(result: Result) -> str:
    """Who mixes, and what that makes of the figures. It is empty for a pure result."""
    if not result.is_mixed:
        return ""
    mixers = [name for name, leader in result.leaders.items() if len(leader.mixture or ()) > 1]
    who = listed(mixers, _NAMED)
    draws = result.statistics.get("draws")
    over = f"estimates from {count(draws, 'draw')} of" if draws else "averages over"
    return printable(
        f"Leaders who mix: {who or 'none'}. A mean is a summary and no strategy; mixtures.csv from --out has every "
        f"point. Payoffs and outcomes are {over} the mixtures."
    )


def risk_note(result: Result) -> str:
    """Whose payoffs are no plain means. It is empty where no leader has a risk."""
    groups: dict[tuple[float, float], list[str]] = {}
    for name, leader in result.leaders.items():
        if leader.risk:
            groups.setdefault((leader.risk["level"], leader.risk["weight"]), []).append(name)
    parts = [
        f"{listed(names, _NAMED)} (weight {number(weight)} on the worst {number(100 * (1 - level))}% of outcomes)"
        for (level, weight), names in groups.items()
    ]
    return printable(f"Payoff and regret are risk-adjusted for {listed(parts, _NAMED)}.") if parts else ""


def leader_table(result: Result) -> TextTable:
    leaders = list(result.leaders.values())
    minimizers = [not leader.maximizes for leader in leaders]
    intervals = [leader.regret_interval or (None, None) for leader in leaders]
    columns = [
        _names("Leader", list(result.leaders)),
        _names("Goal", ["minimize" if flag else "maximize" if any(minimizers) else "" for flag in minimizers]),
        Column("Points", [str(len(leader.mixture)) if leader.mixture else "" for leader in leaders]),
        Column("Payoff", rounding.payoffs(result, [leader.payoff for leader in leaders])),
        Column("Regret", [rounding.regret(leader.regret, leader.regret_allowed) for leader in leaders]),
        Column("95% interval", [rounding.interval(low, high, 2) for low, high in intervals]),
        Column("Share", [rounding.share(regret_share(result, leader), tolerance(result)) for leader in leaders]),
        Column("Bound", [rounding.bound(leader) for leader in leaders]),
        _names("Evidence", [_evidence(result, leader) for leader in leaders]),
    ]
    is_sampled = any(leader.regret_interval for leader in leaders)
    note = "A regret with an interval is an estimate, from a sample of the rivals' mixtures." if is_sampled else ""
    return TextTable("Leaders", _filled(columns), f"{risk_note(result)} {note}".strip())


def decision_table(result: Result) -> TextTable:
    """Every decision, and beside it the better one of a leader who can gain."""
    rows = [
        (owner, name, value, (leader.deviation or {}).get(name) if can_gain(leader) else None)
        for owner, leader in result.leaders.items()
        for name, value in leader.decisions.items()
    ]
    ranges = [ends for leader in result.leaders.values() for ends in leader.ranges.values() if result.is_mixed]
    values, digits = [row[2] for row in rows], rounding.digits(result)
    columns = [
        _names("Leader", [row[0] for row in rows]),
        _names("Decision", [row[1] for row in rows]),
        Column("Mean", column(values, digits))
        if result.is_mixed
        else Column("Value", rounding.decisions(values, digits)),
        Column("Lowest", rounding.decisions([low for low, _ in ranges], digits)),
        Column("Highest", rounding.decisions([high for _, high in ranges], digits)),
        Column("Deviation", rounding.decisions([row[3] for row in rows], digits)),
    ]
    cells = [cell for column in columns if column.is_numeric for cell in column.cells]
    return TextTable("Decisions", _filled(columns), rounding.decisions_note(result, cells))


def outcome_table(result: Result) -> TextTable:
    """The outcomes that are single numbers or words."""
    scalars = {name: value for name, value in result.outcomes.items() if isinstance(value, Real | str)}
    digits = rounding.digits(result)
    values = [number(value, digits) if isinstance(value, float) else printable(value) for value in scalars.values()]
    return TextTable("Outcomes", [_names("Outcome", list(scalars)), Column("Value", values)])


def validation_table(result: Result) -> TextTable:
    validation = result.validation
    if not validation:
        return TextTable("Validation", [])
    leaders = validation["leaders"].values()
    intervals = [rounding.interval(leader["low"], leader["high"], rounding.digits(result)) for leader in leaders]
    allowed = {name: leader.regret_allowed for name, leader in result.leaders.items()}
    regrets = [rounding.regret(one["regret"], allowed.get(name)) for name, one in validation["leaders"].items()]
    columns = [
        _names("Leader", list(validation["leaders"])),
        Column("Payoff", rounding.payoffs(result, [leader["payoff"] for leader in leaders])),
        Column(f"{percent(validation['confidence'])} interval", intervals),
        Column("Regret", regrets),
    ]
    title = f"Validation on {count(validation['scenarios'], 'fresh scenario')}"
    return TextTable(title, columns, f"On these: {printable(validation['message'])}")


def equilibria_table(result: Result) -> TextTable:
    """The list that `epec solve --starts` leaves in the statistics: a column of payoffs for each equilibrium."""
    found, starts = result.statistics.get("equilibria"), result.statistics.get("starts")
    if not found:
        return TextTable("Equilibria", [])
    columns = [_names("Equilibrium", ["Starts that reached it", *(f"Payoff of {name}" for name in result.leaders)])]
    for rank, one in enumerate(found, 1):
        payoffs = rounding.payoffs(result, [one["payoffs"][name] for name in result.leaders])
        columns.append(Column(str(rank), [printable(f"{one['reached']} of {starts}"), *payoffs]))
    return TextTable("Equilibria", columns, "The other tables describe equilibrium 1." if len(found) > 1 else "")


def frame_table(title: str, frame: pd.DataFrame, result: Result | None = None) -> TextTable:
    """A data frame without its index. A column that holds only decisions of `result` is rounded as they are."""
    digits = rounding.digits(result) if result else rounding.DIGITS
    leaders = result.leaders.values() if result else ()
    chosen = {end for leader in leaders for ends in leader.ranges.values() for end in ends}
    columns, decided = [], []
    for name, series in frame.items():
        values = series.astype(object).where(series.notna(), None).tolist()
        present = [value for value in values if value is not None]
        is_numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in present)
        if is_numeric and str(name).endswith("regret_share"):
            cells = [rounding.share(value, tolerance(result) if result else REGRET) for value in values]
        elif is_numeric and name in ("latitude", "longitude"):  # four digits would be a kilometre out
            cells = column(values)
        elif is_numeric and not all(isinstance(value, Integral) for value in present):
            are_decisions = chosen.issuperset(present)
            cells = rounding.decisions(values, digits) if are_decisions else column(values, digits)
            decided += cells if are_decisions else []
        else:
            cells = ["" if value is None else printable(value) for value in values]
        columns.append(Column(_heading(name), cells, is_numeric))
    return TextTable(_heading(title), columns, rounding.decisions_note(result, decided) if result and decided else "")


def application_tables(result: Result) -> Mapping[str, pd.DataFrame]:
    return from_application(result, "tables", lambda application: application.tables(result))


def decision_labels(result: Result) -> dict[str, str]:
    """What figures call each decision, by its name."""
    given = from_application(result, "labels", lambda application: application.decision_labels(result))
    return {name: given.get(name, name) for name in result.decisions}


def from_application(
    result: Result, what: str, make: Callable[[Application], Mapping[str, _Part]]
) -> Mapping[str, _Part]:
    """What the result's application makes of it. Its failure is a warning, since the result stands without it."""
    name = result.settings.get("application")
    if name is None or any(leader.payoff is None for leader in result.leaders.values()):
        return {}
    try:
        return make(load_application(name))
    except Exception as error:
        message = f'The {what} of the application "{name}" are left out. {type(error).__name__}: {error}'
        warnings.warn(message, EpecWarning, stacklevel=2)
        return {}


def _evidence(result: Result, leader: LeaderResult) -> str:
    if leader.regret is None:
        return "not checked" if result.worst_regret_share is not None else ""
    if leader.regret_interval:
        (low, high), allowed = leader.regret_interval, leader.regret_allowed or 0.0
        return "estimated" if high <= allowed else f"{'can' if low > allowed else 'may'} gain, estimated"
    if not can_gain(leader):
        return "proved" if leader.proved else "searched"
    is_exact = leader.regret_bound is not None and leader.regret_bound <= leader.regret + (leader.regret_allowed or 0.0)
    return f"can gain, {'proved' if is_exact else 'searched'}"


def _names(header: str, names: Sequence[Any]) -> Column:
    return Column(header, [printable(name) for name in names], is_numeric=False)


def _filled(columns: list[Column]) -> list[Column]:
    return [column for column in columns if any(column.cells)]


def _heading(name: object) -> str:
    text = printable(name).replace("_", " ")
    return text[:1].upper() + text[1:]
