import numpy as np
import pytest

import gnepfw as gf
from gnepfw.plugin import Model
from gnepfw_ad_casadi import Casadi

POINT = np.array([0.4, 1.3, 0.7, 1.9])
STEP = 1e-6


@pytest.fixture(params=["sx", "mx"])
def graph(request):
    return request.param


@pytest.fixture
def trace_at(graph):
    """The traced values of a function of one vector, and their slopes with one row a variable."""

    def run(function, point=POINT):
        count = len(point)
        game = gf.Game()
        game.add_player("v", count, start=point, minimize=lambda x: x["v"].sum())
        game.add_constraint("rows", lambda x: 1.0 * np.ravel(function(x["v"])), upper=0, players="v")
        derivatives = Casadi(graph).differentiate(Model(game, variational=True))
        rows = derivatives.pricing.row
        values, slopes = np.zeros(len(rows)), np.zeros((count, len(rows)))
        for row, multipliers in zip(rows, np.eye(len(rows)), strict=True):
            result = derivatives.evaluate(np.concatenate([point, multipliers]), np.zeros(0))[0]
            values[rows], slopes[:, row] = -result[count:], result[:count] - 1
        return values, slopes

    return run


@pytest.fixture
def agrees(trace_at):
    """Asserts that a function traces to NumPy's values and to their central differences."""

    def run(function, point=POINT):
        def plain(v):
            with np.errstate(all="ignore"):
                return np.ravel(np.array(function(v.copy()), float))

        values, slopes = trace_at(function, point)
        differences = [(plain(point + step) - plain(point - step)) / (2 * STEP) for step in STEP * np.eye(len(point))]
        assert values == pytest.approx(plain(point), rel=1e-10, abs=1e-12)
        assert slopes == pytest.approx(np.array(differences), rel=1e-5, abs=1e-7 * (1 + abs(values).max()))

    return run
