"""Matches labelled values by label: pandas objects, known by their attributes alone, and mappings."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._errors import GnepError, listing, warn

Axis = tuple[Hashable, ...]
Labels = tuple[Axis, ...]  # one entry an axis; empty for a value without labels
_ISO_DATE = re.compile("[0-9]{4}-[0-9]{2}(?:-[0-9]{2}(?:[T ][0-9][-+0-9:.Z]*)?)?")


def labels_of(value: Any) -> Labels:
    """A mapping's keys label its first axis, and its first entry the others."""
    if isinstance(value, Mapping):
        return (tuple(value), *labels_of(next(iter(value.values()), None)))
    return tuple(tuple(axis) for axis in value.axes) if is_table(value) else ()


def aligned(value: Any, labels: Labels, ndim: int, what: str) -> Any:
    """`value` in the order of `labels`, which name the first axes of `ndim`. Unlabelled values stay as they are."""
    if isinstance(value, Mapping):
        if not labels:
            raise GnepError(f"{what} was declared without labels; give an array, or declare it with a Series or dict")
        entries = list(value.values())
        return [aligned(entries[i], labels[1:], ndim - 1, what) for i in positions(tuple(value), labels[0], what)]
    if labels and is_table(value):
        array = value.to_numpy()
        # As in broadcasting, a value with fewer axes runs along the last ones.
        for axis, (given, wanted) in enumerate(zip(labels_of(value), labels[ndim - array.ndim :], strict=False)):
            if array.ndim <= ndim and not _goes_by_position(given, wanted, what):
                array = np.take(array, positions(given, wanted, what), axis)
        return array
    if len(labels) > 1 and isinstance(value, list | tuple):
        return [aligned(row, labels[1:], ndim - 1, what) for row in value]
    return value


def has_labels(value: Any, labels: Labels) -> bool:
    """Whether it has just these labels, in any order."""
    return bool(labels) and [set(axis) for axis in labels_of(value)] == [set(axis) for axis in labels]


def common_labels(what: str, **values: Any) -> Labels:
    """The labels of arguments that describe one array, which must agree on its order.

    Functions see a plain array, so nothing says which of two orders they were written for.
    """
    labelled = {key: labels for key, value in values.items() if is_table(value) and (labels := labels_of(value))}
    keys = list(labelled)
    for number, first in enumerate(keys):
        for second in keys[number + 1 :]:
            for one, other in zip(labelled[first][::-1], labelled[second][::-1], strict=False):
                pair = (other, one) if is_numbering(other) else (one, other)
                if (moved := _misplaced(one, other)) and not _goes_by_position(*pair, f"{what}: {first}= or {second}="):
                    raise GnepError(
                        f"{what}: {first}= and {second}= have the label {moved[0]!r} in different places; "
                        "put both in the order that the functions use, as with .reindex(...)"
                    )
    return max(labelled.values(), key=len, default=())


def is_numbering(axis: Axis) -> bool:
    """The index that pandas gives to values without labels."""
    return axis == tuple(range(len(axis)))


def is_table(value: Any) -> bool:
    """A Series or DataFrame."""
    return hasattr(value, "axes") and hasattr(value, "to_numpy")


def warn_if_shuffled(numbering: Axis, wanted: Axis, what: str) -> None:
    """For pandas' default index, which goes by position even where the wanted labels are the same numbers."""
    if numbering != wanted and len(numbering) == len(wanted) and set(numbering) == set(wanted):
        warn(
            f"{what} has pandas' default index, so it goes by position, and not by the labels {listing(wanted)}; "
            "to match them use .reindex(...), and to go by position without this warning .to_numpy()"
        )


def _goes_by_position(given: Axis, wanted: Axis, what: str) -> bool:
    """For an axis with no set. Warns where that may not be meant. If not, the labels must match."""
    if given == wanted or is_numbering(given):
        warn_if_shuffled(given, wanted, what)
        return True
    is_apart, has_text = set(given).isdisjoint(wanted), any(map(_is_text, given + wanted))
    if is_apart and is_numbering(wanted):
        return True
    if len(given) != len(wanted) or Counter(given) == Counter(wanted):
        return False
    is_moved = bool(_misplaced(given, wanted))
    if has_text and is_moved:
        return False
    if (has_text and is_apart) or (is_moved and not (_rises(given) and _rises(wanted))):
        warn(
            f"{what} has the labels {listing(given)} in place of {listing(wanted)}, so it goes by position; "
            "if that is meant, give it with .to_numpy()"
        )
    return True


def _is_text(label: Hashable) -> bool:
    """A date is no text, even if it was read from a file and never parsed."""
    if isinstance(label, tuple):
        return any(map(_is_text, label))
    return isinstance(label, str) and not _ISO_DATE.fullmatch(label)


def _rises(axis: tuple[Any, ...]) -> bool:
    try:
        return all(a <= b for a, b in itertools.pairwise(axis))
    except TypeError:
        return False


def _misplaced(one: Axis, other: Axis) -> list[Hashable]:
    shared = set(one) & set(other)
    return [
        a if a in shared else b for a, b in zip(one, other, strict=False) if a != b and not shared.isdisjoint((a, b))
    ]


def positions(given: Axis, wanted: Axis, what: str) -> list[int]:
    """Where each wanted label stands among the given ones, which must be the same labels."""
    position = {label: index for index, label in enumerate(given)}
    order = [position.get(label, -1) for label in wanted]
    if len(given) == len(wanted) == len(set(order)) and -1 not in order:
        return order
    for axis, where in ((given, "is given"), (wanted, "was declared")):
        if repeated := [label for label, count in Counter(axis).items() if count > 1]:
            raise GnepError(f"{what}: the label {repeated[0]!r} {where} more than once, so it cannot be matched")
    known = set(wanted)
    if strange := [label for label in given if label not in known]:
        raise GnepError(f"{what}: unknown label {strange[0]!r}; its labels are {listing(wanted)}")
    missing = [label for label in wanted if label not in position]
    raise GnepError(f"{what}: no value is given for the label {listing(missing)}")
