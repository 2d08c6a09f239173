"""Stand-ins for NumPy's scalars and arrays, and conversions to and from them.

A traced array is a real NumPy array of ids from the tape's graph. Indexing, reshaping and assigning act on the ids,
so views, copies and read-only arrays behave as NumPy makes them, and the graph grows only by arithmetic.
The operators and most methods are attached by `_dispatch`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ._aliases import outside_caller
from ._graph import Ids
from ._refusals import refusal
from ._tape import Tape

Shape = tuple[int, ...]
FLOAT, INT, BOOL = np.dtype(float), np.dtype(int), np.dtype(bool)


class Traced:
    __slots__ = ("dtype", "tape")
    __array_priority__ = __pandas_priority__ = 10_000
    tape: Tape
    dtype: np.dtype[Any]

    @property
    def ids(self) -> Any:
        raise NotImplementedError

    @property
    def is_known(self) -> bool:
        """No variable or parameter enters it."""
        raise NotImplementedError

    @property
    def shape(self) -> Shape:
        return ()

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return 1

    def numbers(self) -> Any:
        if not self.is_known:
            raise refusal(
                "a variable is turned into a plain number, by float(), a `math` function or storing it in a plain "
                "array of floats or integers",
                "use NumPy's functions (np.log for math.log) and np.stack",
            )
        values = np.empty_like(self.ids, float)
        values[...] = self.tape.graph.values(self.ids)
        return values.astype(self.dtype, copy=False)

    def holding(self, ids: Any) -> Any:
        """What NumPy made of this value's ids, as a traced value."""
        return from_ids(self.tape, ids, self.dtype)

    def _note_boxing(self) -> None:
        if self.dtype != FLOAT:
            self.tape.doubt = "np.array or the like loses the type of traced booleans or integers"

    def __getitem__(self, key: Any) -> Any:
        return from_ids(self.tape, self.ids[key if type(key) is int else plain_key(key)], self.dtype)

    __iter__: Any = None  # or Python would iterate over a scalar by index

    def __bool__(self) -> bool:
        if not self.is_known:
            raise refusal(
                "a Python `if`, `and`, `or`, `min` or `max` tests a variable, so only one branch would be "
                "differentiated",
                "use np.where, np.minimum or np.maximum",
            )
        return bool(self.numbers())

    def __float__(self) -> float:
        return float(self.numbers())

    def __int__(self) -> int:
        return int(self.numbers())

    def __complex__(self) -> complex:
        return complex(self.numbers())

    def __index__(self) -> int:
        return int(self.numbers().__index__())

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<traced, shape {self.shape}>"

    def __format__(self, spec: str) -> str:
        return repr(self)


class Scalar(Traced):
    """Immutable. It has no length, so NumPy takes it as one element of an object array."""

    __slots__ = ("boxed", "number")

    def __init__(self, tape: Tape, number: int, dtype: np.dtype[Any] = FLOAT) -> None:
        self.tape, self.number, self.dtype = tape, number, dtype
        self.boxed = False  # in an object array, where NumPy no longer knows its type

    @property
    def ids(self) -> Any:
        return np.array(self.number)

    @property
    def is_known(self) -> bool:
        return self.number <= 0

    @property
    def __array_struct__(self) -> NoReturn:
        """NumPy asks for this before it puts an object into an array."""
        self.boxed = True
        self._note_boxing()
        raise AttributeError("__array_struct__")


class Mutable(Traced):
    __slots__ = ("_ids",)

    def __init__(self, tape: Tape, ids: Any, dtype: np.dtype[Any] = FLOAT) -> None:
        self.tape, self._ids, self.dtype = tape, ids, dtype

    @property
    def ids(self) -> Any:
        return self._ids

    @property
    def shape(self) -> Shape:
        shape: Shape = self._ids.shape
        return shape

    @property
    def size(self) -> int:
        size: int = self._ids.size
        return size

    @property
    def is_known(self) -> bool:
        ids = self._ids
        return not ids.size or bool(ids.item(0) <= 0 and ids.max() <= 0)


class Cell(Mutable):
    """An array without axes, such as np.where makes of scalars."""

    __slots__ = ()

    @property
    def __array_struct__(self) -> NoReturn:
        self.tape.aliases.freeze(self._ids)  # an object array would hold the cell itself, not its present value
        self._note_boxing()
        raise AttributeError("__array_struct__")


class Array(Mutable):
    __slots__ = ()

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[Any]:
        return (from_ids(self.tape, ids, self.dtype) for ids in self._ids)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if not self.is_known and outside_caller().f_globals.get("__name__", "").startswith("scipy.sparse"):
            # SciPy leaves `A @ x` to `__rmatmul__` only for what converts to a single object.
            return np.empty((), object)
        plain = self.is_known or (dtype is not None and np.dtype(dtype) != object)
        array = self.numbers() if plain else as_objects(self)
        if not plain:
            self._note_boxing()
        if not copy:
            self.tape.aliases.lend(self._ids, array)
        return array


def plain_key(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(plain_key, key))
    if not isinstance(key, Traced):
        return key
    if not key.is_known:
        raise refusal("an index depends on a variable or parameter", "use np.where")
    return key.numbers()[()]


def from_ids(tape: Tape, ids: Any, dtype: np.dtype[Any]) -> Any:
    if isinstance(ids, np.ndarray):
        return (Array if ids.ndim else Cell)(tape, ids, dtype)
    if isinstance(ids, list | tuple):
        return type(ids)(from_ids(tape, part, dtype) for part in ids)
    return Scalar(tape, int(ids), dtype)


def wrap(tape: Tape, ids: Ids, shape: Shape, dtype: np.dtype[Any] = FLOAT) -> Any:
    """A scalar or array of flat ids that nothing else holds."""
    if not shape:
        return Scalar(tape, ids if type(ids) is int else ids.item(), dtype)
    return Array(tape, np.full(shape, ids, np.intp) if type(ids) is int else ids.reshape(shape), dtype)


def as_objects(value: Traced) -> Any:
    objects = np.empty_like(value.ids, object)
    for index, number in np.ndenumerate(value.ids):
        objects[index] = scalar = Scalar(value.tape, int(number), value.dtype)
        scalar.boxed = True
    return objects


def operand(tape: Tape, value: Any) -> Any:
    """The value as a `Traced`, or as a plain array if it holds nothing traced."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, list | tuple) and tape_of(*value):
        return _stacked(tape, value)
    if type(value) is not np.ndarray:
        _check_array_type(tape, value)
        value = value.toarray() if sparse.issparse(value) else value
    array = np.asarray(value)
    if array.dtype == object:
        if tape_of(array):
            stacked = _stacked(tape, list(array.flat))
            ids = np.empty_like(array, np.intp)
            ids[...] = stacked.ids.reshape(array.shape)
            return stacked.holding(ids)
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        raise refusal(f"a variable is combined with values of type {array.dtype}", "use real numbers")
    tape.aliases.check_numbers(array)
    return array


def _check_array_type(tape: Tape, value: Any) -> None:
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        if np.any(value.mask):
            raise refusal("a variable is combined with a masked array", "use its .filled(0) or np.where")
        tape.doubt = "a variable is combined with a masked array, which hides undefined results"
    elif isinstance(value, np.matrix):
        tape.doubt = "a variable is combined with an np.matrix, whose results keep two axes and multiply as matrices"
    elif hasattr(value, "coords") and hasattr(value, "dims"):
        tape.doubt = "a variable is combined with an xarray object, which is matched by label"


def _stacked(tape: Tape, values: Any) -> Any:
    items = [traced(tape, item) for item in values]
    dtype = np.result_type(*{item.dtype for item in items})
    return Array(tape, np.array([item.number if type(item) is Scalar else item.ids for item in items]), dtype)


def traced(tape: Tape, value: Any) -> Any:
    result = operand(tape, value)
    if isinstance(result, Traced):
        return result
    ids = np.empty_like(result, np.intp)
    ids[...] = tape.graph.numbers(result).reshape(result.shape)
    return from_ids(tape, ids if isinstance(value, np.ndarray) else ids[()], result.dtype)


def settled(tape: Tape, value: Any) -> Any:
    """As `operand`, but a plain array wherever the numbers are known."""
    if not isinstance(value, Traced):
        value = operand(tape, value)
    return value.numbers() if isinstance(value, Traced) and value.is_known else value


def tape_of(*values: Any) -> Tape | None:
    for value in values:
        if isinstance(value, Traced):
            return value.tape
        if isinstance(value, list | tuple) and (found := tape_of(*value)):
            return found
        if isinstance(value, np.ndarray) and value.dtype == object and (found := tape_of(*value.flat)):
            return found
    return None


def the_tape(*values: Any) -> Tape:
    tape = tape_of(*values)
    if tape is None:
        raise TypeError("a variable is used where NumPy expects a plain number")
    return tape
