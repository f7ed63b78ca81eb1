"""The paper's studies, on any market."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias, Unpack

import pandas as pd
from matplotlib.figure import Figure

import epec
from epec.files import read_mixtures, write_files
from epec.files.frames import as_source
from epec.files.pipes import pipes_kept
from epec.keywords import StudyOptions, lists_options

from . import study_figures, variations
from .game import build_game
from .loading import Source, as_market
from .market import Floats, Market
from .prices import Mixtures, changed_mixtures, changed_prices, price_bounds, read_prices
from .runs import SETTLED, Point, Runner, Summary, mixtures_of, prices_of, strategies_of, summary_of
from .study_rows import price_change_row, totals_row

Prices: TypeAlias = epec.Result | Mapping[str, float] | Mixtures | str | Path | pd.DataFrame


@dataclass(frozen=True)
class Study:
    """A table whose every row has its `status` and `worst_regret_share`, its figure, and the files written, if any."""

    table: pd.DataFrame
    figure: Figure
    files: tuple[Path, ...] = ()


@lists_options
def price_changes(
    market: Source, percents: Iterable[float] = (5, -5), at: Prices | None = None, **options: Unpack[StudyOptions]
) -> Study:
    """Change one lot's prices in all periods by each percentage, within its bounds, while all others stay.

    Status and regret are those of the starting point. Finding them takes nearly all the time; `time_limit` cuts only
    that short. With a `price_step`, each price moves by the nearest whole number of steps, and by one at least.
    Where owners mix, the prices change at every point of the owner's mixture.

    Args:
        market: A `Market`, or the path of a market file.
        percents: The changes.
        at: The starting point: decisions or mixtures, a result's file or folder, or a table of prices or of points. By
            default an equilibrium.
        **options: Those of `epec.solve` without `validate`, and with `out` in place of `checkpoint`. `jobs` points are
            solved at once, and `time_limit` holds for each.

    Returns:
        A `Study` with a row for each change and lot.

    Raises:
        InputError: An argument, an option or the market is wrong.
        EpecError: As for `epec.solve`.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market("examples/two_lots/market.toml")
        >>> len(parking.price_changes(market, [5], jobs=1).table)
        2
    """
    changes = _numbers("percents", percents)
    market = as_market(market)
    given = None if at is None else _given_prices(at, market)
    runner = Runner("price-changes", market, [changes, given], **options)
    market = runner.market
    base = runner.run({"base": Point(market, given)})["base"]
    cases = {f"{change}% at {lot.id}": (j, change) for change in changes for j, lot in enumerate(market.lots)}
    move = _mover(market, strategies_of(base))
    moved = {label: move(*case) for label, case in cases.items()}
    after = runner.run({label: Point(market, prices, check=False) for label, (prices, _) in moved.items()})
    table = pd.DataFrame(
        price_change_row(market, j, change, moved[label][1], base, after[label]) for label, (j, change) in cases.items()
    )
    return _finish(runner, table, study_figures.price_changes(table), [base])


def _mover(market: Market, played: Floats | Mixtures) -> Callable[[int, float], tuple[Floats | Mixtures, bool]]:
    if not isinstance(played, dict):
        return partial(changed_prices, market, played)
    price = build_game(market).model.price
    names = [[price[t, lot.id].name for lot in market.lots] for t in market.periods]
    return partial(changed_mixtures, market, names, played)


@pipes_kept()
def _given_prices(at: Prices, market: Market) -> Floats | Mixtures:
    if isinstance(at, str | PathLike | pd.DataFrame):
        path = as_source(at, "at")
        if isinstance(path, Path) and (path.is_dir() or path.suffix.lower() == ".json"):
            at = epec.load_result(path)
        elif (mixtures := read_mixtures(path)) is not None:
            at = mixtures
        else:
            return read_prices(path, market)
    if isinstance(at, epec.Result):
        at = mixtures_of(at) if at.is_mixed else at.decisions
    return strategies_of(summary_of(epec.evaluate(build_game(market), at)))  # which refuses another market's result


@lists_options
def sensitivity(
    market: Source, percents: Iterable[float] = (-20, -10, 0, 10, 20), **options: Unpack[StudyOptions]
) -> Study:
    """The equilibrium with the mean of `a`, and then of `b`, changed by each percentage. Deviations stay.

    Args:
        market: A `Market`, or the path of a market file.
        percents: The changes, each above −100.
        **options: Those of `epec.solve` without `validate`, and with `out` in place of `checkpoint`. `jobs` points are
            solved at once, and `time_limit` holds for each.

    Returns:
        A `Study` with a row for each parameter and change.

    Raises:
        InputError: An argument, an option or the market is wrong.
        EpecError: As for `epec.solve`.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market("examples/two_lots/market.toml")
        >>> parking.sensitivity(market, [10], jobs=1).table["parameter"].tolist()
        ['a', 'b']
    """
    changes = sorted(_numbers("percents", percents))
    if changes[0] <= -100:
        raise epec.InputError(f"percents: {changes[0]:g} would leave no positive mean. Give more than −100.")
    runner = Runner("sensitivity", as_market(market), changes, **options)
    labels = {(name, change): f"{name} {change}%" if change else "base" for name in "ab" for change in changes}
    markets = {case: variations.with_shifted_mean(runner.market, case[0], 1 + case[1] / 100) for case in labels}
    found = runner.run({labels[case]: Point(varied) for case, varied in markets.items()})
    table = pd.DataFrame(
        {"parameter": name, "percent": change, "mean": _mean(varied, name), **totals_row(found[labels[name, change]])}
        for (name, change), varied in markets.items()
    )
    return _finish(runner, table, study_figures.sensitivity(table), found.values())


def _mean(market: Market, parameter: str) -> float:
    return float(getattr(variations.at_the_mean(market).demand, parameter).mean())


@lists_options
def uncertainty(market: Source, **options: Unpack[StudyOptions]) -> Study:
    """What owners lose if they all price for the mean of demand and capacity, and the scenarios then occur.

    The last row's regret is what an owner would gain by being the only one to consider the scenarios. If the
    owners mix at the mean, it is their mixtures that meet the scenarios.

    Args:
        market: A `Market`, or the path of a market file.
        **options: Those of `epec.solve` without `validate`, and with `out` in place of `checkpoint`. `jobs` points are
            solved at once, and `time_limit` holds for each.

    Returns:
        A `Study` with three rows, by what the owners priced for and what the prices are valued on.

    Raises:
        InputError: An argument, an option or the market is wrong.
        EpecError: As for `epec.solve`.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market("examples/two_lots/market.toml")
        >>> parking.uncertainty(market, jobs=1).table["priced_for"].tolist()
        ['scenarios', 'mean', 'mean']
    """
    runner = Runner("uncertainty", as_market(market), **options)
    market = runner.market
    found = runner.run({"scenarios": Point(market), "mean": Point(variations.at_the_mean(market))})
    valued = runner.run({"mean on scenarios": Point(market, strategies_of(found["mean"]))})["mean on scenarios"]
    cases = {("scenarios", "scenarios"): found["scenarios"], ("mean", "mean"): found["mean"]}
    table = pd.DataFrame(
        {"priced_for": priced, "valued_on": on, **totals_row(summary, compared_with=found["scenarios"])}
        for (priced, on), summary in (cases | {("mean", "scenarios"): valued}).items()
    )
    figure = study_figures.uncertainty(found["scenarios"], valued, found["mean"]["status"])
    return _finish(runner, table, figure, found.values())


@lists_options
def private_spaces(market: Source, spaces: Iterable[int] | None = None, **options: Unpack[StudyOptions]) -> Study:
    """The equilibrium with each number of private spaces.

    Args:
        market: A `Market`, or the path of a market file.
        spaces: Whole numbers of spaces. By default, 0 to 5 times as many as there are.
        **options: Those of `epec.solve` without `validate`, and with `out` in place of `checkpoint`. `jobs` points are
            solved at once, and `time_limit` holds for each.

    Returns:
        A `Study` with a row for each number.

    Raises:
        InputError: An argument, an option or the market is wrong.
        EpecError: As for `epec.solve`.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market("examples/two_lots/market.toml")
        >>> parking.private_spaces(market, [800], jobs=1).table["private_spaces"].tolist()
        [800]
    """
    asked = None if spaces is None else sorted(_numbers("spaces", spaces))
    if asked and any(count < 0 or count % 1 for count in asked):
        raise epec.InputError("spaces: give whole numbers of 0 or more.")
    runner = Runner("private-spaces", as_market(market), asked, **options)
    public = sum(lot.capacity for lot in runner.market.lots if not lot.private)
    present = variations.private_total(runner.market)
    counts = dict.fromkeys(map(round, asked or [times * present for times in range(0 if public else 1, 6)]))
    found = runner.run({str(n): Point(variations.with_private_spaces(runner.market, n)) for n in counts})
    table = pd.DataFrame(
        {"private_spaces": n, "share_percent": 100 * n / (public + n) if n else 0.0, **totals_row(found[str(n)])}
        for n in counts
    )
    return _finish(runner, table, study_figures.welfare(table, "private_spaces", "Private spaces"), found.values())


@lists_options
def monopoly(market: Source, **options: Unpack[StudyOptions]) -> Study:
    """The market as it is, and with one owner of all lots.

    That owner has the attitude to risk that all owners share. If they differ, it has the market's `risk`.

    Args:
        market: A `Market`, or the path of a market file.
        **options: Those of `epec.solve` without `validate`, and with `out` in place of `checkpoint`. `jobs` points are
            solved at once, and `time_limit` holds for each.

    Returns:
        A `Study` with a row for each of the two.

    Raises:
        InputError: An argument, an option or the market is wrong.
        EpecError: As for `epec.solve`.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market("examples/two_lots/market.toml")
        >>> parking.monopoly(market, jobs=1).table["market"].tolist()
        ['competition', 'monopoly']
    """
    runner = Runner("monopoly", as_market(market), **options)
    one_owner = variations.with_one_owner(runner.market, "Monopolist")
    found = runner.run({"competition": Point(runner.market), "monopoly": Point(one_owner)})
    table = pd.DataFrame({"market": label, **totals_row(summary)} for label, summary in found.items())
    return _finish(runner, table, study_figures.welfare(table, "market", "Market"), found.values())


@lists_options
def price_cap(market: Source, caps: Iterable[float] | None = None, **options: Unpack[StudyOptions]) -> Study:
    """The equilibrium under each cap on all prices, and last without one.

    Args:
        market: A `Market`, or the path of a market file.
        caps: By default five, from 90% down to 50% of the way from the floor to the highest price without one.
        **options: Those of `epec.solve` without `validate`, and with `out` in place of `checkpoint`. `jobs` points are
            solved at once, and `time_limit` holds for each.

    Returns:
        A `Study` with a row for each cap, and a last one whose `cap` is NaN.

    Raises:
        InputError: An argument, an option or the market is wrong.
        EpecError: As for `epec.solve`.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market("examples/two_lots/market.toml")
        >>> parking.price_cap(market, [8], jobs=1).table["cap"].tolist()
        [8.0, nan]
    """
    asked = None if caps is None else _numbers("caps", caps)
    runner = Runner("price-cap", as_market(market), asked, **options)
    market, free = runner.market, {"none": Point(runner.market)}
    if asked is None:
        floor, top = price_bounds(market)[0].max(), prices_of(runner.run(free)["none"], "highest_price").max()
        asked = [max(floor, float(f"{floor + share * (top - floor):.3g}")) for share in (0.5, 0.6, 0.7, 0.8, 0.9)]
        asked = [variations.cap_on_step(market, cap) for cap in asked]
        asked = [cap for cap in asked if cap < top] or asked
    capped = {str(cap): Point(variations.with_price_cap(market, cap)) for cap in sorted(asked)}
    found = runner.run(capped | free)
    table = pd.DataFrame(
        {"cap": float(label) if label in capped else math.nan, **totals_row(summary)}
        for label, summary in found.items()
    )
    return _finish(runner, table, study_figures.welfare(table, "cap", "Price cap"), found.values())


def _numbers(name: str, values: Iterable[float]) -> list[float]:
    try:
        numbers = list(dict.fromkeys(map(float, values)))
    except (TypeError, ValueError):
        numbers = []
    if not numbers or isinstance(values, str) or not all(map(math.isfinite, numbers)):
        raise epec.InputError(f"{name}: {values!r} is not a list of one or more finite numbers.")
    return numbers


def _other_answers(runner: Runner) -> str:
    if runner.mixed:
        return ""
    if runner.market.risk or runner.market.owner_risks:  # which rule mixing out
        return " There may be no pure equilibrium. Try price steps (price.step), or another step."
    steps = "" if runner.market.price_step else ", or let prices come in steps (price.step)"
    return f" There may be no pure equilibrium. Use --mixed (mixed=True) for a mixed one{steps}."


def _finish(runner: Runner, table: pd.DataFrame, figure: Figure, equilibria: Iterable[Summary]) -> Study:
    statuses = [summary["status"] for summary in equilibria]
    if unsettled := sum(status not in SETTLED for status in statuses):
        notice = f"{unsettled} of {len(statuses)} sets of prices are not an equilibrium"
        hint = _other_answers(runner) if {"cycle", "stalled"} & set(statuses) else ""
        warnings.warn(f"{notice}: see status and worst_regret_share.{hint}", epec.EpecWarning, stacklevel=3)
    if runner.out is None:
        return Study(table, figure)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200)
    files = write_files(runner.out, {f"{runner.name}.csv": table, f"{runner.name}.png": image.getvalue()})
    return Study(table, figure, tuple(files))
