import numpy as np
import pytest

import gnepfw as gf
from gnepfw.plugin import fischer_burmeister, fischer_burmeister_slopes
from gnepfw.testing import check_lcp_solver
from gnepfw_lcp_fb_lm import FischerBurmeisterLM


def test_conforms():
    check_lcp_solver(FischerBurmeisterLM())


def test_start_where_the_function_has_no_derivative():
    assert gf.solve_lcp([[1, 0], [0, 1]], [0, -1], "fb_lm").z == pytest.approx([0, 1])


@pytest.mark.parametrize(("below", "above"), [(0.3, np.inf), (np.inf, 0.4), (0.3, 0.4), (np.inf, np.inf), (-0.2, 2)])
@pytest.mark.parametrize("value", [-0.7, 0.2])
def test_slopes_match_differences(value, below, above):
    def function(dz, dvalue):
        return fischer_burmeister(*np.array([[value + dvalue], [below + dz], [above - dz]]))[0]

    expected = [(function(*step) - function(*-step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert np.ravel(fischer_burmeister_slopes(*np.array([[value], [below], [above]]))) == pytest.approx(
        expected, abs=1e-7
    )
