"""Matching the labels of a user's tables to a Param's indices and to each other."""

from collections.abc import Collection, Mapping
from typing import Any

from ..errors import ModelError
from .evaluation import shortened

Labels = list[str]


def has_labels(values: Any, indices: Collection[Any]) -> bool:
    """Whether `values` is a dictionary or a data frame, unless that is only an array with its columns counted."""
    if not hasattr(values, "columns"):
        return isinstance(values, Mapping)
    counted = list(range(len(values.columns)))
    is_turned = list(values.index) != list(range(len(values))) and set(values.index) == set(indices)
    return list(values.columns) != counted or set(counted) == set(indices) or is_turned


def labelled_columns(param: Any, values: Any, indices: Collection[Any]) -> list[Any]:
    """Each member's values. Labels match as text, since those of a table from a file are text."""
    columns = {str(label): column for label, column in values.items()}
    wanted = [str(index) for index in indices]
    if sorted(map(str, values.keys())) != sorted(columns) or sorted(columns) != sorted(wanted):
        raise ModelError(
            f"{param.name}: the values are labelled {shortened(list(columns))}, but its indices are "
            f"{shortened(wanted)}. Give one column for each index, and one row for each scenario."
        )
    return [columns[index] for index in wanted]


def is_ordered(param: Any) -> bool:
    """Pyomo keeps an index given as a set, dictionary or NumPy array in an order that changes from run to run."""
    return not param.is_indexed() or all(
        axis.isordered() or not axis.isfinite() for axis in param.index_set().subsets()
    )


def require_order(param: Any) -> None:
    if not is_ordered(param):
        raise ModelError(
            f"{param.name} is indexed by an unordered set, so an array's columns cannot be matched to its members. "
            "Index it by a list, as in Param(list(names), …), or give a DataFrame whose columns are the indices."
        )


def row_labels(values: Any) -> list[Labels]:
    """Those of a pandas table, or of each one in a dictionary. An array has none."""
    if isinstance(values, Mapping):
        return [labels for column in values.values() for labels in row_labels(column)]
    return _axes(values)[:1]


def require_same_rows(name: str, own: list[Labels], others: Mapping[str, list[Labels]]) -> None:
    """Rows are matched by position, which is surely not meant where they have the same labels in another order."""
    for other, theirs in {**others, name: own[:1]}.items():
        if clash := _shuffled(own, theirs):
            raise ModelError(
                f"{name}: the scenarios are in the order {shortened(clash[0])}, but those of {other} in the order "
                f"{shortened(clash[1])}. Give them one order, as with .reindex(…)."
            )


def require_index_order(param: Any, distribution: Any) -> None:
    """SciPy drops the labels of a distribution's parameters, and goes by position."""
    parameters = [*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values()]
    sets = [param.index_set(), *param.index_set().subsets()] if param.is_indexed() else []
    indices = [list(map(str, one)) for one in sets if one.isfinite()]
    if clash := _shuffled([labels for parameter in parameters for labels in _axes(parameter)], indices):
        raise ModelError(
            f"{param.name}: the distribution's parameters are in the order {shortened(clash[0])}, but its indices "
            f"in the order {shortened(clash[1])}. Give them the order of the indices, as with .reindex(…)."
        )


def _axes(values: Any) -> list[Labels]:
    return [list(map(str, axis)) for axis in getattr(values, "axes", ())]


def _shuffled(these: list[Labels], those: list[Labels]) -> tuple[Labels, Labels] | None:
    """One of `these` that is none of `those` but has the labels of one, and that one."""
    known = {tuple(labels) for labels in those}
    by_content = {tuple(sorted(labels)): list(labels) for labels in known}
    for labels in these:
        if tuple(labels) not in known and (twin := by_content.get(tuple(sorted(labels)))):
            return labels, twin
    return None
