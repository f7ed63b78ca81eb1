"""What a user waits for: `epec --help`, the first compile, and `epec solve` from files to a checked equilibrium."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from epec.runtime.options import cores

from .cases import paper_case
from .daqp_loop import why_no_daqp
from .findings import Findings, Plan, Row
from .markets import PAPER_FILE, district_market, tiny_market, write_market
from .other_solvers import DaqpFromPython
from .peers import best_daqp
from .processes import Process, run_epec, solve_file, warm_up

_TIME_LIMIT, _COMPILE_LIMIT = 120.0, 600.0
_BRIEF = 12.0  # seconds, up to which a run is repeated


def run(plan: Plan) -> Findings:
    found, (few, many) = Findings(), (8, 32) if plan.quick else (256, 1024)
    file = write_market(tiny_market(), plan.scratch / "tiny") if plan.quick else PAPER_FILE
    market = "a tiny market" if plan.quick else "the bundled market"

    def solve(name: str, path: Path, limit: float = _TIME_LIMIT) -> None:
        (process,) = _medians(plan, [partial(solve_file, found, path, time_limit=limit)])
        found.add("commands", {"run": name, **process.row()})

    warm_up(plan)
    flags = {f"{size:,} scenarios": ["--scenarios", size] for size in (few, many)}
    if (count := cores(None)) > 1:
        flags[f"{many:,} scenarios, one core"] = ["--scenarios", many, "--jobs", 1]
    launches = [partial(solve_file, found, file, *own, time_limit=_TIME_LIMIT) for own in flags.values()]
    small, large, *others = processes = _medians(plan, launches, brief=_TIME_LIMIT)
    for name, process in zip(flags, processes, strict=True):
        found.add("commands", {"run": f"{market}, {name}", **process.row()})
    found.add("ratios", _in_daqp_passes(small, few))
    found.add("ratios", _ratio(f"process: {many:,} scenarios over {few:,}", large, small, lambda one: one.seconds))
    for alone in others:
        what = f"solve: one core over {count}, at {many:,} scenarios"
        found.add("ratios", _ratio(what, alone, large, lambda one: one.result["statistics"]["seconds"]))
        if {alone.status, large.status}.isdisjoint({"time-out", "failed"}) and _decisions(alone) != _decisions(large):
            found.faults.append(f"The decisions on {count} cores differ from those on one.")
    if not plan.quick:
        solve("a Paris-like market", write_market(district_market(), plan.scratch / "district"))
    for own in plan.markets:
        solve(f"{own.resolve().parent.name}/{own.name}", own, limit=10 * _TIME_LIMIT)
    if not plan.quick:
        empty = {"NUMBA_CACHE_DIR": str(plan.scratch / "cache")}
        cold = solve_file(found, file, time_limit=_COMPILE_LIMIT, environment=empty)
        found.add("commands", {"run": f"{market}, first run after installing", **cold.row()})
    (helped,) = _medians(plan, [partial(run_epec, "--help", time_limit=_TIME_LIMIT)])
    if helped.exit_status != 0:
        found.faults.append(f"epec --help ended with status {helped.exit_status}: {helped.errors.strip()}")
    found.add("commands", {"run": "`epec --help`", "process (s)": helped.seconds, "peak memory (GiB)": helped.gib})
    return found


def _medians(plan: Plan, launches: Sequence[Callable[[], Process]], brief: float = _BRIEF) -> list[Process]:
    """Of three runs each, unless one is longer than `brief`. They take turns, so that a slow spell meets them alike."""
    firsts = [launch() for launch in launches]
    if plan.quick or max(first.seconds for first in firsts) > brief:
        return firsts
    later = [[launch() for launch in launches] for _ in range(2)]
    return [sorted(runs, key=lambda process: process.seconds)[1] for runs in zip(firsts, *later, strict=True)]


def _decisions(process: Process) -> list[dict[str, float]]:
    return [leader["decisions"] for leader in process.result["leaders"].values()]


def _ratio(what: str, over: Process, under: Process, seconds: Callable[[Process], float]) -> Row:
    """Only times to an equilibrium compare."""
    if {over.status, under.status} != {"equilibrium"}:
        return {"what": what, "ratio": None, "note": f"statuses: {over.status}, {under.status}"}
    return {"what": what, "ratio": seconds(over) / seconds(under)}


def _in_daqp_passes(process: Process, scenarios: int) -> Row:
    what = f"process: {scenarios:,} scenarios over a pass of DAQP called from Python"
    if reason := why_no_daqp() or (process.status != "equilibrium" and f"status: {process.status}"):
        return {"what": what, "ratio": None, "note": reason}
    one_pass = scenarios * best_daqp(paper_case(scenarios, flows=True), 21, DaqpFromPython).nearby
    return {"what": f"{what} ({1e3 * one_pass:.3g} ms)", "ratio": process.seconds / one_pass}
