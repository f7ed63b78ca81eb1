"""The result of a run, and its JSON document."""

from __future__ import annotations

import html
import json
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import EpecWarning, InputError
from ..files.paths import result_file
from ..lower_level.matrices import Floats
from ..runtime.documents import read_document
from .source import located, portable

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
EQUILIBRIA = ("equilibrium", "mixed_equilibrium")


@dataclass(frozen=True)
class LeaderResult:
    """`payoff` is the expected objective as the user stated it; `regret` is a gain, so never negative.

    `deviation` holds the decisions that earn `regret`. None stands for what was not computed, or not proved.

    In a mixed result, `mixture` lists the points as `{"probability": 0.2, "decisions": {…}}`. `decisions` is then their
    mean: a summary, and no strategy.
    """

    decisions: dict[str, float]
    payoff: float | None
    regret: float | None = None
    regret_bound: float | None = None
    deviation: dict[str, float] | None = None
    maximizes: bool = True
    proved: bool = False  # `regret_bound` is at most `regret_allowed`
    regret_allowed: float | None = None  # at an equilibrium: `tol` of the payoff, or the floor
    mixture: list[dict[str, Any]] | None = None
    regret_interval: list[float] | None = None  # its 95% interval, where `regret` is an estimate from a sample
    risk: dict[str, float] | None = None  # the `level` and `weight` of a CVaR, by which `payoff` is then adjusted

    @property
    def regret_share(self) -> float | None:
        """The regret as a share of the payoff."""
        if self.regret is None or self.payoff is None:
            return None
        return self.regret / abs(self.payoff) if self.payoff else math.inf if self.regret else 0.0

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each decision. They differ only where the leader mixes."""
        points = [point["decisions"] for point in self.mixture or ()] or [self.decisions]
        return {name: (min(p[name] for p in points), max(p[name] for p in points)) for name in self.decisions}


@dataclass(frozen=True, repr=False)
class Result:
    """Decisions, payoffs and the verdict on them. `message` says the verdict in words."""

    status: str
    proved: bool
    leaders: dict[str, LeaderResult]
    outcomes: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    message: str = ""
    statistics: dict[str, Any] = field(default_factory=dict)
    validation: dict[str, Any] | None = None
    reached: int | None = None  # from `find_equilibria`: how many starts ended here
    _values: Callable[[Any], Floats] | None = field(default=None, compare=False)
    _probabilities: Floats | None = field(default=None, compare=False)
    _solver_options: dict[str, Any] | None = field(default=None, compare=False)

    @property
    def solver_options(self) -> dict[str, Any]:
        """`backend` and `jobs` as the run was given them, for an outcome that values another game in the same way.

        A result that was loaded or pickled has none.
        """
        return dict(self._solver_options or {})

    @property
    def decisions(self) -> dict[str, float]:
        """All leaders' decisions by name."""
        return {name: value for leader in self.leaders.values() for name, value in leader.decisions.items()}

    @property
    def is_equilibrium(self) -> bool:
        """Whether the status is `equilibrium` or `mixed_equilibrium`."""
        return self.status in EQUILIBRIA

    @property
    def is_mixed(self) -> bool:
        """Whether the leaders have mixtures, of which `decisions` are only the means."""
        return any(leader.mixture for leader in self.leaders.values())

    @property
    def worst_regret_share(self) -> float | None:
        """The largest regret as a share of its leader's payoff."""
        return max(
            (share for leader in self.leaders.values() if (share := leader.regret_share) is not None), default=None
        )

    @property
    def probabilities(self) -> Floats:
        """The probability of each entry of `values`."""
        if self._probabilities is None:
            raise self._no_scenarios()
        return self._probabilities

    def values(self, expression: Any) -> Floats:
        """The value of any expression of the model in each scenario.

        Args:
            expression: A Pyomo expression, a variable, or what `Game.dual` gave.

        Returns:
            An array with one number a scenario. A mixed result has one for each draw of a scenario and all decisions.

        Raises:
            InputError: The result was loaded or pickled, and so lacks its model, or it has no payoffs.

        Examples:
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> result.values(game.model.flow["north"]).round(2).tolist()
            [0.53, 0.67, 0.8]
        """
        if self._values is None:
            raise self._no_scenarios()
        return self._values(expression)

    def value(self, expression: Any) -> float:
        """The expected value of any expression of the model.

        Args:
            expression: A Pyomo expression, a variable, or what `Game.dual` gave.

        Returns:
            The mean of `values`, weighted by `probabilities`.

        Raises:
            InputError: The result was loaded or pickled, and so lacks its model, or it has no payoffs.

        Examples:
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> round(result.value(game.model.flow["north"]), 3)
            0.667
        """
        values = self.values(expression)
        return float(values[0] if (values == values[0]).all() else (self.probabilities * values).sum())

    def table(self) -> pd.DataFrame:
        """Payoff, regret and bound by leader.

        Returns:
            A row for each leader, with `payoff`, `regret`, `regret_share`, `regret_bound` and `proved`. NaN stands for
            what was not computed. A mixed result adds the number of `points`, and `regret_low` and `regret_high`, the
            interval of a regret that is an estimate.

        Examples:
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> result.table()["payoff"].round(2).to_dict()
            {'north': 0.67, 'south': 0.33}
        """
        import pandas as pd

        columns = ["payoff", "regret", "regret_share", "regret_bound", "proved"]
        rows = [[getattr(leader, column) for column in columns] for leader in self.leaders.values()]
        table = pd.DataFrame(rows, pd.Index(self.leaders, name="leader"), columns)
        if self.is_mixed:
            table["points"] = [len(leader.mixture or ()) for leader in self.leaders.values()]
            intervals = [leader.regret_interval or [math.nan] * 2 for leader in self.leaders.values()]
            table[["regret_low", "regret_high"]] = intervals
        return table.astype(dict.fromkeys(columns[:-1], float))

    def decision_table(self) -> pd.DataFrame:
        """Each decision's leader, value, and value in that leader's best deviation.

        Returns:
            A row for each decision, with `leader`, `value` and `deviation`. A mixed result has `mean`, `lowest` and
            `highest` in place of `value`.

        Examples:
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> result.decision_table()["leader"].to_dict()
            {'toll[north]': 'north', 'toll[south]': 'south'}
        """
        import pandas as pd

        rows = [
            (decision, name, value, (leader.deviation or {}).get(decision, math.nan))
            for name, leader in self.leaders.items()
            for decision, value in leader.decisions.items()
        ]
        table = pd.DataFrame(rows, columns=["decision", "leader", "value", "deviation"]).set_index("decision")
        if not self.is_mixed:
            return table
        table[["lowest", "highest"]] = [ends for leader in self.leaders.values() for ends in leader.ranges.values()]
        return table.rename(columns={"value": "mean"})[["leader", "mean", "lowest", "highest", "deviation"]]

    def mixture_table(self) -> pd.DataFrame:
        """Every point of every leader's mixture, as in mixtures.csv. A pure result has one point a leader.

        Returns:
            A row for each decision of each point, with `leader`, `point`, `probability`, `decision` and `value`.

        Examples:
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> result.mixture_table()["probability"].tolist()
            [1.0, 1.0]
        """
        import pandas as pd

        rows = [
            (name, number, point["probability"], decision, value)
            for name, leader in self.leaders.items()
            for number, point in enumerate(leader.mixture or [{"probability": 1.0, "decisions": leader.decisions}], 1)
            for decision, value in point["decisions"].items()
        ]
        return pd.DataFrame(rows, columns=["leader", "point", "probability", "decision", "value"])

    def to_json(self, folder: str | Path | None = None) -> str:
        """The JSON document. It names the game's file by relative paths only.

        Args:
            folder: Where the document will be kept, so that it can find its game from there.

        Returns:
            The text of result.json, with null for NaN and infinity.

        Examples:
            >>> import json
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> json.loads(result.to_json())["status"]
            'evaluated'
        """
        document = {name: value for name, value in self.__getstate__().items() if name[0] != "_"}
        document["leaders"] = {name: asdict(leader) for name, leader in self.leaders.items()}
        document["settings"] = portable(self.settings, folder)
        return json.dumps(plain({"format": FORMAT} | document), indent=1, allow_nan=False)

    def save(self, path: str | Path) -> None:
        """Write the JSON document, whole or not at all.

        Args:
            path: The file to write. Its folder is made if need be.

        Raises:
            InputError: The file cannot be written.

        Examples:
            >>> game = epec.load_game("examples/toll_roads.py:build")
            >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
            >>> result.save("run/result.json")
        """
        from ..files import write_text

        write_text(Path(path), self.to_json(Path(path).parent) + "\n")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_values": None, "_solver_options": None}

    def __repr__(self) -> str:
        means = f"\n\n{self.decision_table().to_string(max_rows=40)}" if self.is_mixed else ""
        return f"{self._caption()}\n\n{self.table().to_string()}{means}"

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html(max_rows=40, na_rep="") for table in (self.table(), self.decision_table()))
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(self._caption())}</p>{tables}</div>'

    def _caption(self) -> str:
        draws = self.statistics.get("draws")
        return self.message + (f" The payoffs are estimates from {draws:,} draws of the mixtures." if draws else "")

    def _no_scenarios(self) -> InputError:
        if any(leader.payoff is None for leader in self.leaders.values()):
            return InputError(f"This result has no values. {self.message}")
        return InputError("This result is detached from its model. Call epec.evaluate(game, result) and use that one.")


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for NaN and infinity."""
    if hasattr(value, "to_dict"):  # pandas
        return plain(value.to_dict())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    # An outcome is worked out after the run, which an error here would lose.
    warnings.warn(f"JSON cannot hold a {type(value).__name__}, so it is kept as text.", EpecWarning, stacklevel=2)
    return str(value)


def load_result(path: str | Path) -> Result:
    """Read the result that `Result.save` or `--out` wrote.

    Args:
        path: Its file, or the folder that holds result.json.

    Returns:
        The result without its model. For `value` and `values`, pass it to `epec.evaluate`.

    Raises:
        InputError: The file cannot be read, or is not a result of a known format.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
        >>> result.save("run/result.json")
        >>> epec.load_result("run").decisions == result.decisions
        True
    """
    from .schema import checked_fields

    file = result_file(path)
    fields = checked_fields(file, read_document(file, "result", FORMAT))
    leaders = {name: LeaderResult(**one) for name, one in fields.pop("leaders").items()}
    return Result(leaders=leaders, settings=located(fields.pop("settings"), file), **fields)
