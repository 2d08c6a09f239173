"""Traced Series and DataFrames. pandas itself matches the labels, on objects that hold positions or ids."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import gnepfw as gf

from ._entrywise import apply
from ._operations import matmul, stored
from ._refusals import refusal
from ._tape import Tape
from ._traced import Array, Scalar, Traced, from_ids, plain_key, the_tape, traced

_REMEDY = "put the data in one order and take its .to_numpy()"
_UNLABELLED = {Scalar, Array, float, int, np.ndarray}  # the common types, for a quick answer
_OPERATORS = {"add", "subtract", "multiply", "divide", "power", "bitwise_and", "bitwise_or", "bitwise_xor"}
_OPERATORS |= {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
_MOVING = {"reindex", "reindex_like", "sort_index", "reset_index", "rename", "drop", "head", "tail", "to_frame"}
_MOVING |= {"transpose", "copy", "squeeze", "take", "repeat", "stack", "unstack", "xs"}


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # whoever made a Series has imported it
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def has_labels(value: Any) -> bool:
    return type(value) not in _UNLABELLED and (isinstance(value, Labelled) or is_pandas(value))


def _pandas(values: Any, axes: Any) -> Any:
    pandas = sys.modules["pandas"]
    return (pandas.Series if len(axes) == 1 else pandas.DataFrame)(values, *axes)


def _unmatched() -> gf.GnepError:
    return refusal("a variable is combined with pandas objects whose labels differ, which leaves NaN", _REMEDY)


def _whole(frame: Any) -> Any:
    values = np.asarray(frame)
    if values.dtype.kind == "f" and np.isnan(values).any():
        raise _unmatched()
    return values.astype(np.intp)


class Labelled(Array):
    __slots__ = ("axes",)

    def __init__(self, value: Traced, axes: Any) -> None:
        super().__init__(value.tape, value.ids, value.dtype)
        self.axes = list(axes)

    @property
    def frame(self) -> Any:
        """The ids under their labels."""
        return _pandas(self._ids.copy(), self.axes)

    def from_frame(self, result: Any) -> Any:
        plain = from_ids(self.tape, _whole(result)[()], self.dtype)
        return Labelled(plain, result.axes) if is_pandas(result) else plain

    def become(self, frame: Any) -> None:
        """Change in place. As pandas copies on write, only names for this very object see it."""
        self._ids, self.axes = _whole(frame), list(frame.axes)

    @property
    def index(self) -> Any:
        return self.axes[0]

    @property
    def columns(self) -> Any:
        return self.frame.columns

    @property
    def values(self) -> Any:
        ids = self._ids.view()
        ids.flags.writeable = False
        return self.holding(ids)

    def to_numpy(self, dtype: Any = None, copy: bool = False) -> Any:
        return self.values.astype(dtype or self.dtype, copy=copy)

    @property
    def T(self) -> Any:
        return self.from_frame(self.frame.T)

    @property
    def loc(self) -> _Indexer:
        return _Indexer(self, lambda frame: frame.loc)

    @property
    def iloc(self) -> _Indexer:
        return _Indexer(self, lambda frame: frame.iloc)

    def __getitem__(self, key: Any) -> Any:
        return _Indexer(self, lambda frame: frame)[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        _Indexer(self, lambda frame: frame)[key] = value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(type(self.frame), name) or self._pandas_caller():
            raise AttributeError(name)
        raise refusal(f"pandas' .{name} cannot be traced", _REMEDY)

    def __iter__(self) -> Iterator[Any]:
        self._check_handover()
        return super().__iter__() if self.ndim == 1 or self._pandas_caller() else iter(self.axes[1])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        caller = self._pandas_caller()
        if caller is not None and caller.f_code.co_name in ("dot", "__matmul__"):
            # `frame @ self` does not defer to this class, and takes what it gets by position.
            if self.ndim > 1:
                self.tape.doubt = "`data @ table` loses the pandas labels of a traced table's columns"
            return self.reordered(caller.f_locals["self"].axes[-1]).values.__array__(dtype, copy)
        self._check_handover()
        return self.values.__array__(dtype, copy)

    def reordered(self, index: Any) -> Any:
        return self if self.index.equals(index) else self.from_frame(self.frame.reindex(index))

    def _check_handover(self) -> None:
        """pandas takes this for a plain array, so it may have it only where the labels make no difference."""
        caller = self._pandas_caller()
        if caller is None:
            return
        names = caller.f_locals
        constructing = caller.f_code.co_name == "__init__"
        theirs = [names.get("index"), names.get("columns")] if constructing else getattr(names.get("self"), "axes", [])
        theirs = [axis for axis in theirs if axis is not None]
        for own in self.axes:
            alike = [axis for axis in theirs if set(axis) == set(own)]
            reason = f"pandas' {caller.f_code.co_qualname} would drop the labels of a traced value"
            if any(list(axis) != list(own) for axis in alike):
                raise refusal(reason, _REMEDY)
            if not alike:
                self.tape.doubt = reason

    @staticmethod
    def _pandas_caller() -> Any:
        """The frame of the pandas function that the user called, if one is asking."""
        frame: Any = sys._getframe(1)
        caller = None
        while frame is not None:
            package = frame.f_globals.get("__name__", "").partition(".")[0]
            if package == "pandas":
                caller = frame
            elif package != "numpy" and frame.f_globals is not globals():
                break
            frame = frame.f_back
        return caller


def _moving_method(name: str) -> Callable[..., Any]:
    def method(self: Labelled, *args: Any, **options: Any) -> Any:
        if options.keys() & {"inplace", "fill_value"} or (name == "reset_index" and not options.get("drop")):
            raise refusal(f"pandas' .{name} cannot be traced with these arguments", _REMEDY)
        args = tuple(arg.frame if isinstance(arg, Labelled) else arg for arg in args)
        return self.from_frame(getattr(self.frame, name)(*args, **options))

    return method


for _name in _MOVING:
    setattr(Labelled, _name, _moving_method(_name))


class _Indexer:
    def __init__(self, owner: Labelled, accessor: Callable[[Any], Any]) -> None:
        self._owner, self._accessor = owner, accessor

    def __getitem__(self, key: Any) -> Any:
        return self._owner.from_frame(self._accessor(self._owner.frame)[plain_key(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        owner, frame = self._owner, self._owner.frame
        new = traced(owner.tape, unlabelled(owner.tape, value))
        owner.dtype = np.result_type(owner.dtype, new.dtype)  # pandas widens a column where NumPy would truncate
        ids = stored(owner, new)
        self._accessor(frame)[plain_key(key)] = _pandas(ids, value.axes) if has_labels(value) else ids[()]
        owner.become(frame)


def unlabelled(tape: Tape, value: Any) -> Any:
    if isinstance(value, Labelled):
        return value.values
    if not is_pandas(value):
        return value
    if value.isna().to_numpy().any():
        tape.doubt = "a variable is combined with pandas data that has NaN, which pandas' sums skip"
    return traced(tape, value.to_numpy())


def _shadow(value: Any, fill: Callable[[tuple[int, ...]], Any]) -> Any:
    """Something plain with the value's shape and labels."""
    if has_labels(value):
        return _pandas(fill(value.shape), value.axes)
    return fill(value.shape if isinstance(value, Traced) else np.shape(value))[()]


def _positions(shape: tuple[int, ...]) -> Any:
    return np.arange(np.prod(shape), dtype=float).reshape(shape)


def apply_by_label(ufunc: Any, *inputs: Any) -> Any:
    tape = the_tape(*inputs)
    values = [unlabelled(tape, value) for value in inputs]
    labelled = [value for value in inputs if has_labels(value)]
    if ufunc is np.matmul:
        return _matmul_by_label(tape, *inputs)
    if len(labelled) == 1 or _same_labels(*labelled):
        return Labelled(apply(ufunc, *values), labelled[0].axes)
    # pandas aligns its operators and other ufuncs by different code. Both of these leave a position as it is.
    combine = np.add if ufunc.__name__ in _OPERATORS else np.maximum
    left = combine(_shadow(inputs[0], _positions), _shadow(inputs[1], np.zeros))
    right = combine(_shadow(inputs[0], np.zeros), _shadow(inputs[1], _positions))
    aligned = [v.holding(v.ids.ravel()[_whole(at)]) for v, at in zip(values, (left, right), strict=True)]
    return Labelled(apply(ufunc, *aligned), left.axes)


def _same_labels(left: Any, right: Any) -> bool:
    return left.ndim == right.ndim and all(a.equals(b) for a, b in zip(left.axes, right.axes, strict=True))


def _matmul_by_label(tape: Tape, left: Any, right: Any) -> Any:
    if has_labels(left) and has_labels(right):
        right = Labelled(unlabelled(tape, right), right.axes).reordered(left.axes[-1])
    result = matmul(unlabelled(tape, left), unlabelled(tape, right))
    shadow = _shadow(left, np.zeros) @ _shadow(right, np.zeros)
    return Labelled(result, shadow.axes) if is_pandas(shadow) else result


def call_with_labels(function: Any, positional: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    """A NumPy function: it works by position, but some hand over to pandas, which then labels the result."""
    tape = the_tape(*args, *options.values())

    def shadow(value: Any) -> Any:
        return _shadow(value, np.ones) if isinstance(value, Traced) or has_labels(value) else value

    try:
        expected = function(*map(shadow, args), **{name: shadow(value) for name, value in options.items()})
    except (ValueError, TypeError):
        expected = None  # such as a singular matrix of ones; what hands over to pandas takes any numbers
    result = positional(
        *(unlabelled(tape, arg) for arg in args), **{k: unlabelled(tape, v) for k, v in options.items()}
    )
    if not is_pandas(expected):
        return result
    first, *others = (value for value in (*args, *options.values()) if has_labels(value))
    if result.shape != expected.shape or not all(_same_labels(first, other) for other in others):
        raise refusal(f"np.{function.__name__} would go by pandas' labels or axes here", _REMEDY)
    return Labelled(result, expected.axes)


def reduce_with_labels(name: str, value: Labelled, axis: Any = 0, **options: Any) -> Any:
    """pandas' method of this name: down the rows by default, and with one degree of freedom less."""
    expected = getattr(_shadow(value, np.ones), name)(axis=axis, **options)
    for option in options.keys() - {"ddof"}:
        if option != "skipna":
            raise refusal(f"pandas' .{name} cannot be traced with {option}=", _REMEDY)
    axis = None if not is_pandas(expected) else 1 if axis in (1, "columns") else 0
    freedom = {"ddof": options.get("ddof", 1)} if name in ("var", "std") else {}
    result = getattr(np, name)(value.values, axis=axis, **freedom)
    return Labelled(result, expected.axes) if is_pandas(expected) else result
