"""The conformance suites catch faults, and say where they are."""

import jax.numpy as jnp
import numpy as np
import pytest

import gnepfw as gf
from gnepfw import testing
from gnepfw_ad_jax import Jax


def test_float32_results_fail_at_the_line_of_the_check():
    class Rounding(gf.Differentiator):
        def differentiate(self, model):
            derivatives = Jax().differentiate(model)
            exact = derivatives.evaluate
            derivatives.evaluate = lambda z, p: tuple(np.array(jnp.float32(part), float) for part in exact(z, p))
            return derivatives

    with pytest.raises(AssertionError, match=r"fails 3 of 4(.|\n)*off by .* \(at .*_differentiators.py:\d+"):
        testing.check_differentiator(Rounding())
