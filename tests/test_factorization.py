"""Each route through the sparse factorization, held against NumPy's dense solve."""

import numpy as np
import pytest
from scipy import sparse

from gnepfw._lcp.blocks import BlocksFirst
from gnepfw._lcp.fill import column_counts
from gnepfw._lcp.hubs import HubsLast
from gnepfw._lcp.patterns import with_diagonal
from gnepfw._lcp.superlu import is_singular_by_pattern
from gnepfw.plugin import LCP

SIZE = 1500


def scattered(random):
    return sparse.random_array((SIZE, SIZE), density=1.5 / SIZE, rng=random)


def diagonal(random):
    return sparse.diags_array(random.uniform(1, 2, SIZE))


def arrow(random):
    """All that is left after the first round is one full row and column."""
    edge = random.normal(size=(1, SIZE - 1))
    return sparse.block_array([[sparse.eye_array(SIZE - 1), edge.T], [-edge, None]])


def saddle_point(random):
    normals = sparse.random_array((400, SIZE - 400), density=3 / SIZE, rng=random) + sparse.eye_array(400, SIZE - 400)
    return sparse.block_array([[sparse.eye_array(SIZE - 400), normals.T], [-normals, None]])


def shared_links(random):
    """Twenty-six separate parts, all of which touch the same 200 hubs."""
    parts = sparse.block_diag([sparse.random_array((50, 50), density=0.08, rng=random) for _ in range(26)])
    into, out = (sparse.random_array(shape, density=0.03, rng=random) for shape in ((1300, 200), (200, 1300)))
    return sparse.block_array([[parts, into], [-out, None]]) + 3 * sparse.eye_array(SIZE)


def dense_block(random):
    block = random.normal(size=(1200, 300)) / 30
    return sparse.block_array([[sparse.eye_array(1200), block], [-block.T, None]])


def thin_block(random):
    """Forty rows and columns make all the others wide."""
    block = random.normal(size=(SIZE - 40, 40)) / 30
    return sparse.block_array([[sparse.eye_array(SIZE - 40), block], [-block.T, None]])


def dense_squares(random):
    return sparse.block_diag([random.normal(size=(250, 250)) / 30 for _ in range(6)])


def portfolios(random):
    """Fourteen dense blocks, and for each of their hundred places a total."""
    blocks = sparse.block_diag([random.normal(size=(100, 100)) / 20 for _ in range(14)])
    totals = sparse.hstack([sparse.eye_array(100)] * 14)
    return sparse.block_array([[blocks, totals.T], [-totals, None]])


def permutation(random):
    return sparse.eye_array(SIZE, format="csr")[random.permutation(SIZE)]


def lcp_of(matrix, random):
    lower = np.where(random.random(SIZE) < 0.7, 0.0, -np.inf)
    return LCP(sparse.csc_array(matrix), np.zeros(SIZE), lower, np.full(SIZE, np.inf))


@pytest.mark.parametrize(
    "pattern",
    [
        scattered,
        diagonal,
        arrow,
        saddle_point,
        shared_links,
        dense_block,
        thin_block,
        dense_squares,
        portfolios,
        permutation,
    ],
)
def test_solves_match_the_dense_ones(pattern):
    random = np.random.default_rng(0)
    lcp, right = lcp_of(pattern(random), random), random.normal(size=SIZE)
    for shift, free in [(random.uniform(2, 3, SIZE), np.ones(SIZE, bool)), (2.5, random.random(SIZE) < 0.7)]:
        solve, dense = lcp.factorize(shift, free), (lcp.M.toarray() + shift * np.eye(SIZE))[free][:, free]
        for transposed in (False, True):
            result = solve(right, transposed)
            assert result[free] == pytest.approx(np.linalg.solve(dense.T if transposed else dense, right[free]))
            assert not result[~free].any()


@pytest.mark.parametrize("pattern", [arrow, saddle_point, dense_block, portfolios, permutation])
def test_zeros_on_the_diagonal(pattern):
    random = np.random.default_rng(1)
    lcp, expected = lcp_of(pattern(random), random), random.normal(size=SIZE)
    assert lcp.factorize(0.0)(lcp.M @ expected) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("pattern", "hubs"), [(shared_links, 200), (dense_block, 300)])
def test_shared_hubs_go_to_a_dense_block(pattern, hubs):
    random = np.random.default_rng(0)
    lcp = lcp_of(pattern(random), random)
    lcp.factorize(1.0)
    rest = lcp._factorizer._plans[0]._rest
    assert isinstance(rest, HubsLast)
    assert len(rest.order) - rest._split >= hubs


def test_the_long_side_of_a_thin_block_is_not_made_dense():
    random = np.random.default_rng(0)
    lcp = lcp_of(thin_block(random), random)
    lcp.factorize(1.0)
    rest = lcp._factorizer._plans[0]._rest
    assert not isinstance(rest, HubsLast) or len(rest.order) - rest._split <= 40


def pattern_of(matrix):
    return with_diagonal(sparse.csc_array(matrix))


def counts_by_elimination(graph, order):
    full = graph.toarray()[np.ix_(order, order)]
    for pivot in range(len(order)):
        later = pivot + np.flatnonzero(full[pivot, pivot:])
        full[np.ix_(later, later)] = True
    return np.tril(full).sum(axis=0)


@pytest.mark.parametrize(
    ("size", "density"), [(1, 0), (2, 1), (64, 0), (64, 0.01), (65, 0.03), (200, 0.008), (90, 0.5)]
)
def test_fill_is_counted_exactly(size, density):
    random = np.random.default_rng(size)
    graph = pattern_of(sparse.random_array((size, size), density=density, rng=random)).undirected(size)
    order = random.permutation(size)
    assert (column_counts(graph, order) == counts_by_elimination(graph, order)).all()


@pytest.mark.parametrize(("pattern", "blocks"), [(portfolios, 14), (dense_squares, 6)])
def test_dense_blocks_stay_apart(pattern, blocks):
    random = np.random.default_rng(0)
    lcp = lcp_of(pattern(random), random)
    lcp.factorize(1.0)
    rest = lcp._factorizer._plans[0]._rest
    assert isinstance(rest, BlocksFirst)
    assert len(rest._fronts) == blocks


@pytest.mark.parametrize("seed", range(20))
def test_singular_patterns_are_those_that_no_values_make_regular(seed):
    random = np.random.default_rng(seed)
    matrix = sparse.random_array((12, 12), density=0.25, rng=random, format="csc")
    assert is_singular_by_pattern(matrix) == (np.linalg.matrix_rank(matrix.toarray()) < 12)


def test_repeated_and_unsorted_entries_add_up():
    matrix = sparse.csc_array(([1.0, 2, 3, 4], [1, 0, 0, 1], [0, 3, 4]), shape=(2, 2))
    solve = LCP(matrix, np.zeros(2), np.zeros(2), np.ones(2)).factorize(0.0)
    assert solve(np.array([5.0, 9])) == pytest.approx([1, 2])
