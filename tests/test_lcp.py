import json

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gnepfw as gf
from gnepfw.testing._lcp_solvers import planted_lcp

# Inputs on which public LCP solvers have gone wrong, Kostreva's cycling examples and Murty's ray example.
CASES = json.loads((DATA / "lcp_cases.json").read_text())
every_solver = pytest.mark.parametrize("solver", ["auto", "lemke", "fb_lm", "ipm"])


def error(M, q, z, lower=0, upper=np.inf):
    return np.abs(z - np.clip(z - (M @ z + q), lower, upper)).max()


@every_solver
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_known_hard_case(name, solver, form):
    case = CASES[name]
    result = gf.solve_lcp(form(case["M"]), case["q"], solver)
    assert result.residual == pytest.approx(error(np.array(case["M"]), case["q"], result.z), abs=1e-12)
    assert result.success == (result.residual <= 1e-8)
    if case["monotone"] or solver == "auto" or not case["solvable"]:
        assert result.success == case["solvable"]


@every_solver
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 25),
    matrix=st.sampled_from(["positive definite", "asymmetric", "singular"]),
    bounds=st.sampled_from(["nonnegative", "boxed", "mixed"]),
    degenerate=st.booleans(),
    spread=st.sampled_from([0, 2]),
)
def test_planted_solution(solver, seed, size, matrix, bounds, degenerate, spread):
    lcp, planted = planted_lcp(seed, size, matrix, bounds, degenerate)
    units = 10 ** np.random.default_rng(seed).uniform(-spread, spread, size)
    result = gf.solve_lcp(lcp.M * units * units[:, None], lcp.q * units, solver, lcp.lower / units, lcp.upper / units)
    assert result.success
    assert error(lcp.M, lcp.q, result.z * units, lcp.lower, lcp.upper) < 1e-7
    if matrix != "singular":
        assert result.z * units == pytest.approx(planted, abs=1e-6)


@every_solver
@given(seed=st.integers(0, 10**6), size=st.integers(1, 5))
def test_no_wrong_answer_on_arbitrary_matrices(solver, seed, size):
    random = np.random.default_rng(seed)
    M, q = random.integers(-2, 3, (size, size)), random.integers(-2, 3, size)
    result = gf.solve_lcp(M, q, solver)
    assert not result.success or (error(M, q, result.z) <= 1e-8 and np.abs(result.z).max() < 1e8)


@every_solver
def test_tiny_data_is_not_solved_by_zero(solver):
    assert gf.solve_lcp([[2e-12]], [-1e-12], solver).z == pytest.approx([0.5])


def test_large_sparse_problem_and_the_refusal_of_dense_solvers():
    size = 200_000
    M = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    planted = np.maximum(np.sin(np.arange(size)), 0)
    q = (planted == 0) - M @ planted
    assert np.abs(gf.solve_lcp(M, q).z - planted).max() < 1e-9
    for solver in ("lemke", "fb_lm"):
        with pytest.raises(gf.GnepError, match=f"'{solver}'.*sparse solver 'ipm'"):
            gf.solve_lcp(M, q, solver)


def test_empty_problem():
    assert gf.solve_lcp(np.zeros((0, 0)), []).success


@pytest.mark.parametrize(
    ("M", "q", "message"),
    [([[1, 2]], [1], "square"), ([[np.nan]], [1], "M contains NaN"), ([[1]], [1, 2], "match q"), ([1], [1], "matrix")],
)
def test_bad_input(M, q, message):
    with pytest.raises(gf.GnepError, match=message):
        gf.solve_lcp(M, q)


@every_solver
def test_huge_data_is_solved_to_rounding(solver):
    lcp, planted = planted_lcp(3, 20, "asymmetric", "boxed", False)
    result = gf.solve_lcp(1e10 * lcp.M, 1e10 * lcp.q, solver, lcp.lower, lcp.upper)
    assert result.success
    assert result.z == pytest.approx(planted, abs=1e-9)


def test_sparse_factorization_falls_back_on_row_pivots():
    M = sparse.csc_array([[1e-20, 1, 1], [1, 1e-20, 2], [3, 1, 1e-20]])
    solve = gf.plugin.LCP(M, np.zeros(3), np.zeros(3), np.ones(3)).factorize(0.0)
    assert solve(M @ [1, 2, 3]) == pytest.approx([1, 2, 3])
    assert solve(M.T @ [1, 2, 3], transposed=True) == pytest.approx([1, 2, 3])


def test_matrix_that_is_singular_by_its_pattern_has_no_factors():
    for seed in range(200):
        random = np.random.default_rng(seed)
        size = int(random.integers(20, 200))
        entries = random.choice([-1.0, 1, 2], (size, size)) * (random.random((size, size)) < 2 / size)
        entries[:, :3] = np.eye(size)[:, :1]  # three columns with one row between them
        assert gf.plugin.LCP(sparse.csc_array(entries), *np.zeros((3, size))).factorize(0.0) is None
