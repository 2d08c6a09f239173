"""Puts what users give, labelled or not, onto axes that run over sets."""

from __future__ import annotations

import itertools
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from types import NoneType
from typing import Any

import numpy as np

from .._errors import GnepError, unknown
from .._inputs import as_array, as_count
from .._types import Indices, Vector
from .labels import Axis, Labels, is_numbering, is_table, labels_of, positions, warn_if_shuffled
from .naming import Naming, Over, folded, text_of

_MOST_MEMBERS = 50_000_000  # as many as a game may have variables
Titles = Sequence[Hashable]  # what a value calls its axes, as pandas' index names do


def as_members(members: Any, what: str) -> Axis:
    if isinstance(members, numbers.Integral):
        members = range(as_count(members, what))
    if isinstance(members, str | bytes | set | frozenset) or not isinstance(members, Iterable):
        raise GnepError(f"{what} needs its labels in order, as a list or a pandas index, not {members!r:.60}")
    if isinstance(members, range) and len(members) > _MOST_MEMBERS:
        raise GnepError(f"{what} has more than the limit of {_MOST_MEMBERS:,} members")
    labels = _as_list(members)
    try:
        distinct = len(set(labels))
    except TypeError:
        raise GnepError(f"{what}: a label must be text, a number or a tuple of these") from None
    if not labels:
        raise GnepError(f"{what} is empty")
    if distinct < len(labels):
        raise GnepError(f"{what} has the label {Counter(labels).most_common(1)[0][0]!r} more than once")
    if _any_of_kind(labels, float | NoneType) and any(label is None or label != label for label in labels):
        raise GnepError(f"{what} has a missing label")
    return tuple(labels)


def as_over(over: Any, naming: Naming, what: str) -> Over:
    """From a set's name, a length, or a tuple of these."""
    axes = () if over is None else tuple(over) if isinstance(over, list | tuple) else (over,)
    for axis in axes:
        if isinstance(axis, str) and axis not in naming.sets:
            raise GnepError(f"{what}: {unknown('set', axis, naming.sets)} (add_set comes before a set's first use)")
    return tuple(axis if isinstance(axis, str) else as_count(axis, f"{what}: a length") for axis in axes)


def has_sets(over: Over) -> bool:
    return any(isinstance(axis, str) for axis in over)


def on_axes(value: Any, over: Over, naming: Naming, what: str, *, finite: bool = True, titles: Titles = ()) -> Vector:
    """A new array of the axes' shape. Each axis of the value is placed by its title, its labels or its length."""
    if isinstance(value, list | tuple) and over and any(labels_of(entry) for entry in value[:1]):
        _require_one_order(value, over[1:], naming, what)
        parts = [on_axes(entry, over[1:], naming, what, finite=finite) for entry in value]
        return as_array(parts, what, naming.shape(over), finite=finite)
    labels = [_as_list(axis) for axis in value.axes] if is_table(value) else []
    if labels and _is_long_form(labels[0], over, naming):
        titles, rows = [title for axis in value.axes for title in axis.names], value.to_numpy().tolist()
        rows = [_unrepeated(labels[1], row, what) for row in rows] if labels[1:] else rows
        value = _unrepeated(labels[0], rows, what)
    if isinstance(value, Mapping):
        return _from_mapping(value, titles, over, naming, what, finite)
    array = as_array(value.to_numpy() if labels else value, what, finite=finite)
    titles = titles_of(value)
    meant = [_unless_default(given, title, over, naming, what) for given, title in zip(labels, titles, strict=True)]
    return spread(array, meant, titles, over, naming, what)


def spread(
    array: Vector, labels: Sequence[Sequence[Any] | None], titles: Titles, over: Over, naming: Naming, what: str
) -> Vector:
    """`on_axes` for an array whose first axes have these labels and titles."""
    free, targets = list(range(len(over))), dict[int, int]()
    for axis, given in enumerate(labels if array.ndim <= len(over) else ()):
        if given is not None:
            target = _axis_for(given, over, free, naming, what, titles[axis:], is_whole=array.ndim == len(over))
            if target is not None:
                targets[axis] = free.pop(free.index(target))
    by_label, rest = set(targets), [axis for axis in range(array.ndim) if axis not in targets]
    by_length = _axes_by_length([array.shape[axis] for axis in rest], over, free, naming, what)
    if by_length is None:
        raise GnepError(f"{what} has shape {array.shape}; expected a scalar or shape {naming.shape(over)}, over {over}")
    targets |= dict(zip(rest, by_length, strict=True))
    for axis, given in enumerate(labels):
        if given is not None and (axis in by_label or isinstance(over[targets[axis]], int)):
            array = array.take(_order(given, over[targets[axis]], naming, what), axis)
    array = array.transpose(sorted(targets, key=targets.__getitem__))
    result: Vector = np.empty(naming.shape(over))
    result[...] = array[tuple(slice(None) if axis in targets.values() else None for axis in range(len(over)))]
    return result


def titles_of(value: Any) -> Titles:
    return [axis.name for axis in value.axes] if is_table(value) else []


def is_title_of(title: Hashable, axis: str | int) -> bool:
    return isinstance(title, str) and isinstance(axis, str) and folded(title) == folded(axis)


def require_order_of_sets(labels: Labels, naming: Naming, what: str) -> None:
    """For a value that counts by position, since what it belongs to runs over no set."""
    for given in labels:
        alike = {name: axis for name, axis in naming.sets.items() if len(axis) == len(given) and {*axis} == {*given}}
        if alike and given not in alike.values():
            raise GnepError(
                f"{what} has the labels of the set {next(iter(alike))!r} in another order; "
                "give over=, so that they are matched"
            )


def owner_positions(owner: Any, owned: str | int, owners: str | int, naming: Naming, what: str) -> Indices:
    """For each entry along the axis `owned`, the position on the axis `owners` of the label that `owner` gives it."""
    count, members = naming.shape((owned, owners))
    if isinstance(owner, str) or not hasattr(owner, "__iter__"):
        raise GnepError(f"{what} must give a member for each entry, as a list, Series or dict, not {owner!r:.60}")
    values = _as_list(owner.values() if isinstance(owner, Mapping) else owner)
    keys = list(owner) if isinstance(owner, Mapping) else None
    if is_table(owner):
        keys = _unless_default(_as_list(owner.axes[0]), titles_of(owner)[0], (owned,), naming, what)
    if keys is not None and (isinstance(owned, int) or _axis_for(keys, (owned,), [0], naming, what) is not None):
        values = [values[i] for i in _order(keys, owned, naming, what).tolist()]
    if len(values) != count:
        raise GnepError(f"{what} has {len(values)} entries; expected {count}, one for each along the first axis")
    labels = naming.sets[owners] if isinstance(owners, str) else range(members)
    position = {label: index for index, label in enumerate(labels)}
    try:
        return np.array([position[value] for value in values], np.intp)
    except (KeyError, TypeError):
        first = next(i for i, value in enumerate(values) if not isinstance(value, Hashable) or value not in position)
        problem = unknown("member", values[first], map(text_of, labels))
        raise GnepError(f"{what}, for {naming.label((owned,), (first,))!r}: {problem}") from None


def _as_list(values: Any) -> list[Any]:
    if hasattr(values, "tolist"):
        return list(values.tolist())
    entries = list(values)
    if not _any_of_kind(entries, np.generic):
        return entries
    return [entry.item() if isinstance(entry, np.generic) else entry for entry in entries]


def _any_of_kind(values: Iterable[Any], kind: Any) -> bool:
    """A long column has few types, and asking each is ten times as fast as asking each entry."""
    return any(issubclass(found, kind) for found in set(map(type, values)))


def _unless_default(given: list[Any], title: Hashable, over: Over, naming: Naming, what: str) -> list[Any] | None:
    """A pandas axis' labels. The default index has none, unless it is named after a set."""
    if not is_numbering(tuple(given)) or any(is_title_of(title, axis) for axis in over):
        return given
    for axis in over:
        if isinstance(axis, str):
            warn_if_shuffled(tuple(given), naming.sets[axis], what)
    return None


def _is_long_form(keys: list[Any], over: Over, naming: Naming) -> bool:
    """Keys that each name an entry of several axes, as those of a stacked Series do."""
    sets = (naming.sets[axis] for axis in over if isinstance(axis, str))
    are_tuples = bool(keys) and all(isinstance(key, tuple) for key in keys)
    return len(over) > 1 and are_tuples and not any(keys[0] in labels for labels in sets)


def _unrepeated(keys: list[Any], entries: list[Any], what: str) -> dict[Any, Any]:
    if len(set(keys)) < len(keys):
        raise GnepError(f"{what}: the label {Counter(keys).most_common(1)[0][0]!r} is given more than once")
    return dict(zip(keys, entries, strict=True))


def _from_mapping(
    value: Mapping[Any, Any], titles: Titles, over: Over, naming: Naming, what: str, finite: bool
) -> Vector:
    if _is_long_form(list(value), over, naming):
        nested: dict[Any, dict[Any, Any]] = {}
        for (first, *rest), entry in value.items():
            nested.setdefault(first, {})[rest[0] if len(rest) == 1 else tuple(rest)] = entry
        value = nested
    keys, entries = list(value), list(value.values())
    if all(issubclass(kind, numbers.Real) for kind in set(map(type, entries))):
        return spread(as_array(entries, what, finite=finite), [keys], titles, over, naming, what)
    is_whole = _depth(value, over, naming) >= len(over)
    axis = _axis_for(keys, over, list(range(len(over))), naming, what, titles, is_whole=is_whole)
    if axis is None:
        axis = next((axis for axis, name in enumerate(over) if name == len(keys)), 0)
    others, order = over[:axis] + over[axis + 1 :], _order(keys, (*over, 0)[axis], naming, what)
    _require_one_order(entries, others, naming, what)
    parts = [
        on_axes(entries[i], others, naming, f"{what}[{keys[i]!r}]", finite=finite, titles=titles[1:]) for i in order
    ]
    return as_array(np.stack(parts, axis), what, naming.shape(over), finite=finite)


def _depth(value: Any, over: Over, naming: Naming) -> int:
    """How many axes a value gives, by its first entries."""
    if isinstance(value, Mapping) and value:
        key, entry = next(iter(value.items()))
        return (len(key) if _is_long_form([key], over, naming) else 1) + _depth(entry, over, naming)
    if isinstance(value, list | tuple) and value:
        return 1 + _depth(value[0], over, naming)
    return int(getattr(value, "ndim", 0))


def _require_one_order(entries: Sequence[Any], over: Over, naming: Naming, what: str) -> None:
    """Labels that no set knows count by position, so all entries must agree on them."""
    if any(isinstance(axis, int) for axis in over):
        known = [set(naming.sets[axis] if isinstance(axis, str) else range(axis)) for axis in over]
        orders = {tuple(axis for axis in labels_of(entry) if set(axis) not in known) for entry in entries}
        if len(orders - {()}) > 1:
            raise GnepError(f"{what}: its entries differ in labels that belong to no set; add a set for that axis")


def _axis_for(
    given: Sequence[Any],
    over: Over,
    free: list[int],
    naming: Naming,
    what: str,
    titles: Titles = (),
    *,
    is_whole: bool = True,
) -> int | None:
    """The free axis that these labels are meant for, rightly or wrongly. None if they only count positions.

    `titles` are those of this axis of the value, and of its later ones.
    """
    titled = [axis for axis in free if any(is_title_of(title, over[axis]) for title in titles[:1])]
    unclaimed = [axis for axis in free if not any(is_title_of(title, over[axis]) for title in titles[1:])]
    free = titled or unclaimed or free
    sets = {axis: naming.sets[name] for axis in free if isinstance(name := over[axis], str)}
    of_its_length = [axis for axis, labels in sets.items() if len(labels) == len(given)]
    if len(of_its_length) == 1 and sets[of_its_length[0]] == tuple(given):
        return of_its_length[0]  # the usual case, without looking each label up
    keys = set(given)
    shared = {axis: len(keys.intersection(labels)) for axis, labels in sets.items()}
    exact = [axis for axis, count in shared.items() if count == len(keys) == len(sets[axis])]
    if len(exact) > 1 and not is_whole:
        raise GnepError(
            f"{what}: its labels fit more than one of the axes {over}; "
            "give it all of them, or name its index after the set, as with .rename_axis(...)"
        )
    if exact or titled:
        return (exact or titled)[0]
    is_plain_axis = any(over[axis] == len(given) for axis in free) and not any(shared.values())
    if not sets or is_plain_axis or (is_numbering(tuple(given)) and not any(shared.values())):
        return None
    return max(shared, key=shared.__getitem__)


def _axes_by_length(lengths: list[int], over: Over, free: list[int], naming: Naming, what: str) -> Sequence[int] | None:
    """The free axes, in order, for those of a value that have only their lengths to go by."""
    shape = naming.shape(over)
    fitting = [
        axes
        for axes in itertools.combinations(free, len(lengths))
        if all(length in (1, shape[axis]) for length, axis in zip(lengths, axes, strict=True))
    ]
    readings = {tuple(axis for length, axis in zip(lengths, axes, strict=True) if length > 1) for axes in fitting}
    if len(readings) > 1 and has_sets(tuple(over[axis] for axes in readings for axis in axes)):
        raise GnepError(
            f"{what} fits the axes {over} in more than one way, since they have the lengths {shape}; "
            "give it labels, or an axis for each, as [:, None] and [None, :] do"
        )
    return fitting[-1] if fitting else None  # among axes with no sets, the last ones, as in NumPy


def _order(given: Sequence[Any], axis: str | int, naming: Naming, what: str) -> Indices:
    """Where each entry along the axis stands among the given labels. An axis with no set is labelled by position."""
    wanted = naming.sets[axis] if isinstance(axis, str) else tuple(range(len(given)))
    if tuple(given) == wanted or (isinstance(axis, int) and set(given) != set(wanted)):
        return np.arange(len(wanted))
    return np.array(positions(tuple(given), wanted, what), np.intp)
