"""The verdict in words."""

from ..errors import listed
from .result import EQUILIBRIA, LeaderResult

_LEAST = "This is the checked point of least regret."
_OPENINGS = {
    "not_equilibrium": "Not an equilibrium.",
    "cycle": f"No equilibrium found: the best responses go round in a cycle. {_LEAST}",
    "stalled": f"No equilibrium found: the best responses stopped making progress. {_LEAST}",
    "limit": "Stopped at a limit before a verdict. This is the best point so far.",
    "evaluated": "Payoffs at the given decisions. No regrets were computed.",
}
_MIXED_OPENINGS = {
    "stalled": "No equilibrium found: the mixtures stopped improving. These are the best that were found.",
    "limit": "Stopped at a limit before a verdict. These are the best mixtures so far.",
    "evaluated": "Payoffs, averaged over the given mixtures. No regrets were computed.",
}
_NONE_PURE = "The game may have no pure equilibrium."
_STEPS = "decisions come in steps, as real prices do (price.step, bid_step or set_step)."
_NAMED = 5


def verdict_in_words(
    status: str, leaders: dict[str, LeaderResult], gainers: list[str], tol: float, may_mix: bool = True
) -> str:
    """`gainers` are the leaders whose regret exceeds the tolerance, the worst first."""
    if status in EQUILIBRIA:
        return _equilibrium(status.replace("_", " ").capitalize(), leaders, f"{100 * tol:g}% of its payoff")
    is_mixed = any(leader.mixture for leader in leaders.values())
    sentences = [(_OPENINGS | _MIXED_OPENINGS if is_mixed else _OPENINGS)[status]]
    for verb in ("Can", "May"):
        if gains := [f"{name} ({_gain(leaders[name])})" for name in gainers if _verb(leaders[name]) == verb]:
            sentences.append(f"{verb} still gain: {listed(gains, _NAMED)}.")
    if status in ("cycle", "stalled") and len(leaders) > 1 and not is_mixed:
        advice = "Use --mixed (mixed=True) for a mixed one, or let" if may_mix else "Let"
        sentences.append(f"{_NONE_PURE} {advice} {_STEPS}")
    return " ".join(sentences)


def assumptions_in_words(convex: list[str], joint: list[str]) -> str:
    """`convex` are the followers taken to be convex, and `joint` those of nonlinear stages that are no one program."""
    sentences = [f"Convexity was assumed for {listed(convex, _NAMED)}, and tested at each answer."] if convex else []
    sentences += (
        [f"The conditions of {listed(joint, _NAMED)} were assumed to have no separate solutions."] if joint else []
    )
    return " ".join(sentences)


def _equilibrium(kind: str, leaders: dict[str, LeaderResult], share: str) -> str:
    if all(leader.proved for leader in leaders.values()):
        return f"{kind}, proved: no leader can gain more than {share} by deviating alone."
    if any(leader.regret_interval for leader in leaders.values()):
        return (
            f"{kind}, estimated and not proved: on fresh samples of the rivals' mixtures, the 95% interval of each "
            f"leader's regret ends below {share}."
        )
    searched = [name for name, leader in leaders.items() if not leader.proved]
    found = f"a wide search found no deviation that gains more than {share}"
    if len(searched) == len(leaders):
        return f"{kind}, searched and not proved: for each leader, {found}."
    return f"{kind}, {len(leaders) - len(searched)} of {len(leaders)} proved. For {listed(searched, _NAMED)}, {found}."


def _verb(leader: LeaderResult) -> str:
    """An interval that holds the tolerance leaves open whether the leader gains more."""
    return "May" if leader.regret_interval and leader.regret_interval[0] <= (leader.regret_allowed or 0.0) else "Can"


def _gain(leader: LeaderResult) -> str:
    regret, share = leader.regret or 0.0, leader.regret_share or 0.0
    if regret <= (leader.regret_allowed or 0.0) and not leader.regret_interval:
        return "beside a jump, too near a tie to be valued"
    amount = f"{regret:,.0f}" if 100 <= regret < 1e12 else f"{regret:.3g}"
    amount = f"about {amount}" if leader.regret_interval else amount
    return f"{amount} or {100 * share:.3g}%" if share < 9.99 else amount
