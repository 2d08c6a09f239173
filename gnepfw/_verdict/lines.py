"""What a player's cost does along a line through the answer, where derivatives say nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._kkt.bordered import extend, pad, terms
from .._kkt.point import Point
from .._kkt.system import KKTSystem
from .._types import Mask, Vector

# In sizes. Every scale is tried, because a variable at zero does not tell its units.
_LENGTHS = 3.0 ** np.arange(-9, 36)
_PLACES = 2.0 ** np.arange(-10, 21)  # the values that a variable has in ordinary units
_LEVEL_STRETCH, _PAST_EDGE = 0.1, 2.0 ** np.arange(-12, 0)  # in sizes, and in shares of the way to the next length
_QUADRATIC_LENGTHS = (0.5, -0.7, 90.0, -110.0)  # near and far; farther still, rounding would hide a plateau
_QUADRATIC = 1e-11  # of the terms: the rounding error of a long sum, with a margin
_ROUNDING = 1e-14  # of a cost or a constraint's terms
_OFF_LINE = 1e-8  # of a move: the error in a direction that was computed with a penalty on the constraints
_GAIN = 1e-11  # of the cost and its terms: a fall that is worth an evaluation by NumPy
_FAR_ENOUGH, _CLEAR_GAIN = 1e3, 1e-3  # in sizes, and of the cost: such a move need not be followed any farther
_TAIL_WITHIN = 30.0  # in sizes: a tail that x has run along begins no farther back than the origin, or a little
_TAIL_LEVELS = 1e-12, 1e-3  # of the full rise: between these, a tail has its final shape
_LEAST_SPAN = 100.0  # of those levels, below which rounding has left too little of a tail to tell its shape
_LEAST_RISE = float(np.finfo(float).smallest_subnormal)  # the rounding of a cost that has underflowed to 0
_CLEAR_OF_ROUNDING = 30.0  # rounding steps: a rise of so many is known well enough to place it
_EVEN = 2.0  # equal factors of rise take equal distances on an exponential tail; after a kink, far longer ones
_BISECTIONS = 45  # to about the resolution of the line's points
_COARSE_BISECTIONS = 15  # to well within the shortest step past an edge
_JUST_PAST = 2.0 ** (2 - _BISECTIONS)  # of the way to an edge: a little more than bisection leaves
_RESOLVED = 1e-9  # of their distance: two places on the line that bisection has told apart
_ZOOM = 1e-6  # of the way to a rise: what is left of it after coming nearer, and still clear of that resolution
_VAST = 1e15  # a size at which adding 1 no longer shows, so that v / (1 + v) is level and has no slope
_BLOCKED = 1e-6  # in sizes: no room to move


class Line:
    """One player moves along a direction whose largest entry is one size. The multipliers stay."""

    def __init__(self, system: KKTSystem, point: Point, player: int, direction: Vector, worth: float) -> None:
        """`worth` is the size of the terms of the player's cost."""
        self._system, self._point, self._player, self._direction = system, point, player, direction
        felt = system.pricing.felt_by(player)
        self._felt, self._prices = felt != 0, felt * point.multipliers
        self._holding = (self._prices != 0) | (self._felt & system.pricing.equality)
        self._noise = _ROUNDING * (abs(point.costs[player]) + np.abs(self._prices) @ np.abs(system.pricing.limit))
        self._worth, self._equalities = worth, system.pricing.equality[self._felt]
        self._allowed = np.maximum(self._shortfalls(point), 0)
        self._seen: dict[float, Point] = {}

    def is_quadratic(self, movable: Mask) -> bool:
        """Whether the linearization holds far along the line, so that second derivatives tell everything."""
        system, point, n = self._system, self._point, self._system.variables
        linearization = system.linearization(point)
        watched = np.concatenate([movable & (system.model.owner == self._player), self._holding])
        for length in _QUADRATIC_LENGTHS:
            there = system.moved(point, length * self._direction)
            move = there.z - point.z
            expected = point.value + (linearization.matrix @ extend(linearization.matrix, move))[: system.size]
            sizes = terms(linearization.magnitudes, np.abs(point.z) + np.abs(move)) + np.abs(point.value)
            rise = (point.stationarity + there.stationarity) @ move[:n] / 2
            if not (
                (np.abs(there.value - expected) <= _QUADRATIC * sizes)[watched].all()
                and abs(self._rise(there) - rise) <= _QUADRATIC * sizes[:n] @ np.abs(move[:n]) + self._noise
            ):
                return False
        return True

    def better_points(self) -> list[Point]:
        """On each side, the bottom of the first valley that the player can reach and is better off in."""
        sides = () if self._is_stuck() else (self._refined(sign * _LENGTHS) for sign in (1, -1))
        return [bottom for side in sides if (bottom := self._first_valley(side)) is not None]

    def best_near_origin(self, numb: Mask) -> list[Point]:
        """The best point of the line where a numb variable is small: it may have left a narrow valley far behind."""
        system, point, player = self._system, self._point, self._player
        index = int(np.abs(self._direction * numb).argmax())
        if not (numb[index] and self._direction[index]) or self._is_stuck():
            return []
        # From the origin, since a length from a distant x would lose all its digits.
        way = self._direction / self._direction[index]
        origin = point.x - point.x[index] * way
        places = (*_PLACES, *-_PLACES, 0.0, system.model.start[index])
        points = (
            values_at(self._system, np.concatenate([origin + place * way, point.multipliers])) for place in places
        )
        better = [there for there in points if there.costs[player] < point.costs[player] and self._is_feasible(there)]
        return sorted(better, key=lambda there: there.costs[player])[:1]

    def tail_end(self, *, even_if_blocked: bool = False) -> float | None:
        """If x lies on a tail that has flattened out to rounding, how far the player can still follow it.

        The length is signed, and infinite if nothing stops the player. None if this is no tail, or by
        default if the player has no room to follow it.
        """
        for sign in (1.0, -1.0):
            onwards = (self._rise(self._at(length)) > self._noise_at(length) for length in sign * _LENGTHS)
            if (
                (even_if_blocked or self._is_open(sign * _LENGTHS[0]))
                and not any(onwards)
                and any(self._rises_as_a_tail(-sign, lowest) for lowest in (False, True))
            ):
                blocked = next((length for length in sign * _LENGTHS if not self._is_open(length)), None)
                if blocked is None:
                    return sign * np.inf
                end = _edge(self._is_open, blocked)
                return end if abs(end) > _BLOCKED else 0.0
        return None

    def falling_length(self) -> float | None:
        """Where the Lagrangian is clearly lower a short way off, without breaking a constraint that has no price."""
        for length in (_LEVEL_STRETCH, -_LEVEL_STRETCH):
            there = self._at(length)
            breaks = (there.violations > np.maximum(self._point.violations, 0)) & self._felt & ~self._holding
            if self._rise(there) < -self._noise - _GAIN * self._worth and not breaks.any():
                return length
        return None

    def is_level(self) -> bool:
        """Whether the cost is the same for a good stretch on both sides."""
        return all(self._is_level_at(length) for length in (_LEVEL_STRETCH, -_LEVEL_STRETCH))

    def has_run_away(self) -> bool:
        """Whether the cost is level only because x is vast: it does respond back at the origin."""
        is_vast = np.abs(self._direction).max() > _VAST
        return bool(is_vast and self.is_level() and not (self._is_level_at(1.0) and self._is_level_at(-1.0)))

    def move_by(self, length: float) -> Vector:
        return self._at(length).x - self._point.x

    def _at(self, length: float) -> Point:
        if length not in self._seen:
            self._seen[length] = values_at(
                self._system, self._point.z + pad(length * self._direction, self._system.size)
            )
        return self._seen[length]

    def _noise_at(self, length: float) -> float:
        """Far out, the error in the direction leads to where the cost is not flat."""
        return float(self._noise + self._worth * (_OFF_LINE * length) ** 2)

    def _is_level_at(self, length: float) -> bool:
        return not abs(self._rise(self._at(length))) > self._noise_at(length)

    def _rise(self, there: Point) -> float:
        """Of the Lagrangian, which follows a curved constraint where the line leaves it."""
        point, player = self._point, self._player
        changes = (there.violations - point.violations)[self._prices != 0]
        return float(there.costs[player] - point.costs[player] + self._prices[self._prices != 0] @ changes)

    def _is_feasible(self, there: Point) -> bool:
        system, point = self._system, self._point
        excess = self._shortfalls(there) - self._allowed
        if np.count_nonzero(excess <= 0) == len(excess):
            return True
        ends = (np.abs(point.z) + np.abs(there.z)) * system.is_variable
        sizes = terms(system.linearization(point).magnitudes, ends)[system.variables :]
        return bool((excess <= _OFF_LINE * sizes[self._felt]).all())

    def _shortfalls(self, at: Point) -> Vector:
        """By how much each of the player's constraints is broken."""
        violations: Vector = at.violations[self._felt]
        np.abs(violations, out=violations, where=self._equalities)
        return violations

    def _is_open(self, length: float) -> bool:
        x, model = self._point.x + length * self._direction, self._system.model
        return bool(((model.lower <= x) & (x <= model.upper)).all()) and self._is_feasible(self._at(length))

    def _is_stuck(self) -> bool:
        """Whether even the shortest move breaks a constraint, as that of a state without its controls does."""
        return not any(self._is_feasible(self._at(sign * _LENGTHS[0])) for sign in (1, -1))

    def _has_ended(self, length: float) -> bool:
        """Whether the line has come to rest in a corner of the bounds."""
        z, move = self._point.z, pad(length * self._direction, self._system.size)
        return abs(length) > 1 and np.array_equal(self._system.clip(z + move), self._system.clip(z + 2 * move))

    def _refined(self, lengths: Vector) -> Vector:
        """With more lengths just past the edge of a level stretch, where a narrow valley may begin."""
        first = 0
        while first < len(lengths) and self._is_level_at(lengths[first]) and not self._has_ended(lengths[first]):
            first += 1
        if first == len(lengths) or abs(lengths[first]) < _LEVEL_STRETCH or self._is_level_at(lengths[first]):
            return lengths
        edge = _edge(self._is_level_at, lengths[first], _COARSE_BISECTIONS)
        return np.concatenate([lengths[:first], edge + (lengths[first] - edge) * _PAST_EDGE, lengths[first:]])

    def _first_valley(self, lengths: Vector) -> Point | None:
        player, cost = self._player, self._point.costs[self._player]
        best, lowest = None, cost - self._noise - _GAIN * self._worth
        for length in lengths.tolist():
            there = self._at(length)
            if there.costs[player] < lowest and self._is_feasible(there):
                best, lowest = there, there.costs[player]
            elif best is not None and not (there.costs[player] <= lowest + self._noise and self._is_feasible(there)):
                break
            if self._has_ended(length) or (best is None and abs(length) >= 1 and self._is_barred(there, length)):
                break
            if abs(length) > _FAR_ENOUGH and best is not None and lowest < cost - _CLEAR_GAIN * abs(cost):
                break
        return best

    def _is_barred(self, there: Point, length: float) -> bool:
        """Past a clear rise or a broken constraint, a valley is no longer one that small moves lead to."""
        clear = self._noise_at(length) + _CLEAR_GAIN * (self._worth or abs(self._point.costs[self._player]))
        return self._rise(there) > clear or not self._is_feasible(there)

    def _rises_as_a_tail(self, sign: float, lowest: bool) -> bool:
        """From far along it, a tail looks like a jump. So come nearer, until its shape shows or it is a jump."""
        origin, stride = self._point.z, pad(sign * self._direction, self._system.size)
        while (edges := self._edges_of_rise(origin, stride, lowest)) is not None:
            first, second, third = edges
            if second - first > _RESOLVED * second:
                # A cost that is flat up to a kink rises as a power of the distance, and a tail exponentially.
                return third - second <= _EVEN * (second - first)
            origin, stride = origin + first * (1 - _ZOOM) * stride, first * _ZOOM * stride
            if not (np.abs(stride) > _RESOLVED * (1 + np.abs(origin))).any():
                break
        return False

    def _edges_of_rise(self, origin: Vector, stride: Vector, lowest: bool) -> list[float] | None:
        """After how many strides the cost has risen to three levels, each the same factor above the one before.

        They are shares of the whole rise. A steep wall behind a tail would dwarf it, and then the `lowest` show it.
        """
        system = self._system

        def rise(length: float) -> float:
            # The start of the tail may lie beyond a bound, where only exact derivatives may be asked.
            z = origin + length * stride
            return self._rise(system.point(z) if system.derivatives.exact else values_at(self._system, z))

        lengths = _LENGTHS[_LENGTHS <= _TAIL_WITHIN]
        rises = np.nan_to_num([rise(length) for length in lengths], posinf=0.0)
        noise, height = self._noise_at(1.0), rises.max()
        if lowest:
            # Where terms cancel, the cost does not tell its rounding error. The first step that it makes does.
            level_to = _edge(lambda length: rise(length) <= noise, lengths[(rises > noise).argmax()])
            quantum = rise(level_to * (1 + _JUST_PAST))
            height = min(max(noise, _CLEAR_OF_ROUNDING * quantum) / _TAIL_LEVELS[0], height)
        low, high = max(_TAIL_LEVELS[0] * height, noise, _LEAST_RISE), _TAIL_LEVELS[1] * height
        if not high > _LEAST_SPAN * low:
            return None
        return [
            _edge(lambda length, level=level: rise(length) <= level, lengths[(rises > level).argmax()])  # type: ignore[misc]
            for level in np.geomspace(low, high, 3)
        ]


def values_at(system: KKTSystem, z: Vector) -> Point:
    """Within the bounds. Only the costs and violations may be used, since differences would cost many times as much."""
    model, z = system.model, system.clip(z)
    if system.derivatives.exact:
        return system.point(z)
    scope = model.scope(z[: model.size], system.parameters)
    value = np.concatenate([np.zeros(model.size), -system.pricing.violations(model.rows(scope))])
    return Point(system, z, value, model.costs(scope))


def lagrangian_rise(system: KKTSystem, player: int, point: Point, there: Point) -> float:
    """Of one player over a short move, at the multipliers of the first point."""
    n, rise = system.variables, there.costs[player] - point.costs[player]
    if np.count_nonzero(point.multipliers):
        rise += (point.value[n:] - there.value[n:]).dot(system.pricing.felt_by(player) * point.multipliers)
    return float(rise)


def _edge(holds: Callable[[float], bool], outside: float, bisections: int = _BISECTIONS) -> float:
    """Between 0, where the condition holds, and a length where it does not."""
    inside = 0.0
    for _ in range(bisections):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
