"""Safeguards are ordinary algorithms: listed, ordered, added to and switched off."""

import numpy as np
import pytest
from helpers import alone

import gnepfw as gf
from gnepfw.plugin import Step


class Refusing(gf.Globalizer):
    """Ends the exact steps at once, so that the safeguards take over."""

    def step(self, search):
        return None


class Jump(gf.Algorithm):
    def __init__(self, to=1.0):
        self.to = to

    def iterate(self, run):
        yield Step(run.system.point(np.array([self.to])), method=f"to {self.to:g}")


def methods(safeguards, **options):
    algorithm = gf.SLCP(globalizer=Refusing(), safeguards=safeguards)
    solution = gf.solve(alone(lambda v: np.exp(v - 1) - v), algorithm, x0=3, **options)
    return solution.success, [row.method for row in solution.history[1:]]


def test_objects_and_names_take_over_in_order_until_one_succeeds(registered):
    registered(Jump, "jump")
    assert methods([Jump(5.0), ("jump", {"to": 4.0}), "jump", Jump(6.0)]) == (True, ["to 5", "to 4", "to 1"])
    assert methods([Jump(5.0)]) == (False, ["to 5"])
    assert methods([]) == (False, [])


def test_ones_own_goes_among_the_built_in_ones():
    success, taken = methods([Jump(5.0), "interior", Jump()])
    assert (success, taken[:2]) == (True, ["to 5", "interior"])


def test_a_rival_method_can_be_a_safeguard():
    success, taken = methods(["semismooth"])
    assert (success, set(taken)) == (True, {"semismooth"})


def test_disable_switches_a_default_safeguard_off():
    assert "interior" in methods(True)[1]
    assert "interior" not in methods(True, config={"disable": ["interior"]})[1]
    with pytest.raises(gf.GnepError, match=r"'interior'.* is disabled"):
        methods(["interior"], config={"disable": ["interior"]})


def test_bad_name_is_refused_even_if_no_safeguard_is_needed(duopoly):
    with pytest.raises(gf.GnepError, match="did you mean 'restarts'"):
        gf.solve(duopoly, gf.SLCP(safeguards=["restart"]))


def test_list_on_the_command_line(cli, registered):
    registered(Refusing, "refusing")
    flags = ("solve", "A12", "--globalizer", "refusing", "--algorithm")
    assert cli(*flags, "slcp:safeguards=[]").code == 1
    assert cli(*flags, "slcp:safeguards=[semismooth,restarts]", "--json").json["x"] == pytest.approx([16 / 3] * 2)
