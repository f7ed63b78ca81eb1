"""`convex` against DAQP, Gurobi's QP solver and the paper's single MIP, all on the same matrices."""

from collections.abc import Callable, Iterable
from functools import partial
from importlib.util import find_spec

from .cases import Case, paper_case
from .findings import Findings, Plan, Row, Target
from .other_solvers import Daqp, GurobiQp, Peer
from .single_mip import PAPER_M, solve_single_mips
from .timing import Timing, time_backend, time_solves, why_unusable

_CHECKED, _DAQP, _GUROBI, _MIP = "convex with the check", "DAQP", "Gurobi QP", "single MIP on Gurobi"
_PROXIMAL_WEIGHTS, _METHODS = (-1e-6, 1e-2, 1e-4, 1e-6), (0, 1, 2)


def why_no_daqp() -> str | None:
    return None if find_spec("daqp") else 'daqp is not installed. Install the extra: pip install ".[benchmarks]".'


def best_daqp(case: Case, repeats: int) -> Timing:
    return _fastest(case, (partial(Daqp, case.game, weight) for weight in _PROXIMAL_WEIGHTS), repeats)


def _fastest(case: Case, peers: Iterable[Callable[[], Peer]], repeats: int) -> Timing:
    return min((time_solves(case, peer().solve, repeats) for peer in peers), key=lambda timing: timing.nearby)


def run(plan: Plan) -> Findings:
    scenarios, repeats, mips = (8, 3, 2) if plan.quick else (256, 21, 24)
    found, reasons = Findings(), {_DAQP: why_no_daqp(), _GUROBI: why_unusable("gurobi"), _MIP: why_unusable("gurobi")}
    cases = {"flows": paper_case(scenarios, flows=True), "default": paper_case(scenarios, flows=False)}
    reference = time_backend(cases["flows"], "qp", scenarios, 1)
    seconds: dict[tuple[str, str], float] = {}
    for formulation, case in cases.items():
        timings = {
            "convex": time_backend(case, "convex", scenarios, repeats, checked=False),
            _CHECKED: time_backend(case, "convex", scenarios, repeats),
        }
        if not reasons[_DAQP]:
            timings[_DAQP] = best_daqp(case, repeats)
        if not reasons[_GUROBI]:
            timings[_GUROBI] = _fastest(case, (partial(GurobiQp, case.game, m) for m in _METHODS), min(repeats, 5))
        if not reasons[_MIP]:
            single = solve_single_mips(case, "gurobi", PAPER_M, mips)
            timings[_MIP] = Timing(single.seconds, single.seconds, single.payoffs, reference.last_payoffs[:mips])
        for method in ("convex", _CHECKED, *reasons):
            row: Row = {"formulation": formulation, "pairs a stage": case.pairs, "method": method}
            if timing := timings.get(method):
                seconds[formulation, method] = timing.nearby
                row |= {
                    "first (µs)": 1e6 * timing.first,
                    "nearby (µs)": 1e6 * timing.nearby,
                    "against convex": timing.nearby / timings["convex"].nearby,
                    "payoff difference": timing.error(reference),
                }
            found.add("peers", row | {"note": reasons.get(method)})
        for method in ("convex", _CHECKED):
            found.require_agreement(f"{method}, {formulation} formulation", timings[method].error(reference))
    for method in [method for formulation, method in seconds if formulation == "flows"]:
        flows, default = seconds["flows", method], seconds["default", method]
        row = {"method": method, "flows (µs)": 1e6 * flows, "default (µs)": 1e6 * default, "gain": flows / default}
        found.add("formulations", row)

    def target(what: str, bound: float, peer: tuple[str, str], ours: tuple[str, str]) -> Target:
        ratio = seconds[peer] / seconds[ours] if peer in seconds else None
        return Target(what, bound, "times", ratio, note=reasons[peer[1]] or "", skipped=ratio is None)

    found.targets = [
        target(f"`convex` at nearby prices against {peer}, {each} formulation", bound, (each, peer), (each, "convex"))
        for peer, bound in ((_DAQP, 10), (_GUROBI, 200))
        for each in cases
    ]
    what = "the default path against the paper's MIP on Gurobi"
    found.targets.append(target(what, 20_000, ("flows", _MIP), ("default", _CHECKED)))
    return found
