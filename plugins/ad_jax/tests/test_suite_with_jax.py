"""The conformance suites catch faults, and say where they are."""

import inspect

import jax.numpy as jnp
import numpy as np
import pytest

import gnepfw as gf
from gnepfw import testing
from gnepfw_ad_jax import Jax


def singular():
    return np.linalg.inv(np.zeros((2, 2)))


class Crashing(gf.Differentiator, gf.Globalizer, gf.Algorithm, gf.LCPSolver):
    def differentiate(self, model):
        return singular()

    def step(self, search):
        return singular()

    def iterate(self, run):
        yield singular()

    def solve(self, lcp, request):
        return singular()


@pytest.mark.parametrize("suite", testing.__all__)
def test_exception_is_placed_at_the_plugins_innermost_line(suite):
    with pytest.raises(AssertionError) as caught:
        getattr(testing, suite)(Crashing())
    assert f"at {__file__}:{inspect.getsourcelines(singular)[1] + 1}, in singular" in str(caught.value)


def test_float32_results_fail_at_the_line_of_the_check():
    class Rounding(gf.Differentiator):
        def differentiate(self, model):
            derivatives = Jax().differentiate(model)
            exact = derivatives.evaluate
            derivatives.evaluate = lambda z, p: tuple(np.array(jnp.float32(part), float) for part in exact(z, p))
            return derivatives

    with pytest.raises(AssertionError, match=r"fails 3 of 4(.|\n)*off by .* \(at .*_differentiators.py:\d+"):
        testing.check_differentiator(Rounding())
