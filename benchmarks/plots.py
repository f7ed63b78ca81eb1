"""Performance profiles and curves, from the rows of a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from epec.lower_level.matrices import Floats
from epec.report.style import new_figure, series_style

from .findings import Row


def ratios_to_fastest(rows: list[Row], method: str, problem: str, measure: str) -> dict[str, Floats]:
    """Each method's measure on each problem over the least of any method, sorted. A failure counts as infinite."""
    times = pd.DataFrame(rows, columns=[problem, method, measure]).pivot(index=problem, columns=method, values=measure)
    ratios = times.div(times.min(axis=1), axis=0).fillna(np.inf)
    return {name: np.sort(ratios[name].to_numpy(float)) for name in dict.fromkeys(row[method] for row in rows)}


def performance_profiles(rows: list[Row], method: str, problem: str, measures: Sequence[str]) -> Figure:
    """After Dolan and Moré: the share of problems that each method solves within a factor of the fastest."""
    figure = new_figure(4.5 * len(measures))
    for axes, measure in zip(figure.subplots(1, len(measures), squeeze=False)[0], measures, strict=True):
        ratios = ratios_to_fastest(rows, method, problem, measure)
        end = 2 * max(each[np.isfinite(each)].max(initial=1.0) for each in ratios.values())
        for index, (name, each) in enumerate(ratios.items()):
            factors = np.concatenate([[1.0], each[np.isfinite(each)], [end]])
            shares = np.searchsorted(each, factors, side="right") / len(each)
            axes.step(factors, shares, where="post", label=name, **series_style(index))
        axes.set(xscale="log", xlabel="time over the fastest", ylabel=f"share of {problem}s", ylim=(-0.02, 1.02))
        axes.set_title(measure.partition(" (")[0])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(ratios))
    return figure


def curves(rows: list[Row], series: str | None, xs: Sequence[str], ys: Sequence[str], log_y: str = "") -> Figure:
    """A panel for each of `ys` against each of `xs` that the rows have. A cross marks a time-out.

    `log_y` names the one of `ys` that gets a logarithmic axis.
    """
    xs, table = [x for x in xs if any(x in row for row in rows)], pd.DataFrame(rows)
    figure = new_figure(max(2.8 * len(xs), 5.0), 0.8 + 2.4 * len(ys))
    grid = figure.subplots(len(ys), len(xs), squeeze=False, sharex="col", sharey="row")
    for (i, j), axes in np.ndenumerate(grid):
        x, y = xs[j], ys[i]
        shown = table.dropna(subset=x)
        for index, (name, part) in enumerate(shown.groupby(series, sort=False) if series else [("", shown)]):
            axes.plot(part[x], part[y], marker="o", label=name, **series_style(index))
        if "status" in shown:
            late = shown[shown["status"] == "time-out"]
            axes.plot(late[x], late[y], "kx", markersize=12)
        axes.set(xscale="log", yscale="log" if y == log_y else "linear", xlabel=x, ylabel=y)
        axes.set_xticks(shown[x].unique(), [_tick(value) for value in shown[x].unique()])
        axes.xaxis.set_minor_locator(NullLocator())
        if y != log_y:
            axes.set_ylim(0, 1.1 * table[y].max() or 1)
        axes.label_outer()
        if series:
            axes.legend()
    return figure


def _tick(value: float) -> str:
    return f"{value:,g}" if value < 1e5 else f"{value:.0e}".replace("+0", "")
