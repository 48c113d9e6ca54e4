"""`ldl` with `signs`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import LinAlgWarning
from support import assert_finds, poisson, scattered

import pebblec


def kkt(H, J):
    return sparse.block_array([[H, J.T], [J, None]], format="csr"), np.repeat([1, -1], J.shape[::-1])


def network(side):
    """The conservation of flow at each node of a grid. The equations add up to zero."""
    step, eye = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(side - 1, side)), sparse.eye_array(side)
    return sparse.csr_array(sparse.vstack([sparse.kron(step, eye), sparse.kron(eye, step)]).T)


def assert_consistent(solver, K, random, units=1.0, tolerance=1e-13):
    b = K @ (random.uniform(-1, 1, K.shape[0]) / units)
    assert abs((K @ solver.solve(b) - b) / units).max() < tolerance * abs(b / units).max()


def test_zeros_on_the_diagonal():
    K, signs = kkt(poisson(4), sparse.eye_array(5, 16) + sparse.eye_array(5, 16, k=7))
    with pytest.raises(pebblec.PivotError, match="give `signs`"):
        pebblec.ldl(K)
    for sign in (1, -1):
        solver = pebblec.ldl(sign * sparse.triu(K), signs=sign * signs)
        assert_finds(solver, sign * K)
        assert solver.inertia == (*(16, 5)[::sign], 0) and solver.pivot > 0
        assert_allclose(solver.slogdet(), np.linalg.slogdet(sign * K.toarray()), atol=0.05)
        B = np.eye(21)[:, :7] * (1 + 2j)
        assert_allclose(sign * K @ solver.solve(B, "T"), B, atol=1e-13)
        assert not solver.solve(np.zeros(21)).any() and np.isnan(solver.solve(np.full(21, np.nan))).all()


@pytest.mark.parametrize("free", [0, 0.3, 1])
@pytest.mark.parametrize("slack", [0, 1e-25])
def test_the_singular_systems_of_an_interior_point_method(free, slack):
    """Plain refinement stalls on some of them."""
    random, J = np.random.default_rng(0), network(12)
    J = J * 10 ** random.integers(0, 4, J.shape[1])
    K, signs = kkt(sparse.eye_array(J.shape[1]), J)
    solver = pebblec.ldl(K, signs=signs, shape="rows")
    for _ in range(20):
        weights = 10 ** random.uniform(-6, 6, J.shape[1]) * (random.random(J.shape[1]) >= free)
        K = kkt(sparse.diags_array(weights), J)[0] + slack * sparse.diags_array(signs * 1.0)
        solver.factor(K)
        assert_consistent(solver, K, random)


def test_units_do_not_matter():
    random, (K, signs) = np.random.default_rng(0), kkt(sparse.eye_array(40), network(5))
    solver = pebblec.ldl(K, signs=signs)
    for units in (np.full(65, 1e-60), np.full(65, 1e60), *10 ** random.uniform(-6, 6, (10, 65))):
        scaled = sparse.tril(K * units * units[:, np.newaxis])
        solver.factor(scaled)
        assert_consistent(solver, scaled + sparse.tril(scaled, -1).T, random, units, 1e-12)


def test_an_empty_row_and_pivots_of_the_wrong_sign():
    K = sparse.block_diag([poisson(3), sparse.csr_array((1, 1))], format="csr")
    signs = np.ones(10)
    signs[[2, 4]] = -1
    assert_consistent(pebblec.ldl(K, signs=signs), K, np.random.default_rng(0))


def test_a_right_side_outside_the_range_is_told():
    K, signs = kkt(sparse.eye_array(24), network(4))
    solver = pebblec.ldl(K, signs=signs)
    for share in (1, 1e-3):
        with pytest.warns(LinAlgWarning, match="outside its range"):
            solver.solve(K @ np.linspace(1, 2, 40) + share)


def test_single_precision():
    K, signs = kkt(poisson(4), scattered(5, 16, density=0.3))
    assert_consistent(pebblec.ldl(K, signs=signs, dtype=np.float32), K, np.random.default_rng(0), tolerance=1e-5)


def test_faults():
    K, signs = kkt(poisson(2), sparse.eye_array(1, 4))
    for wrong, words in [(signs[1:], "has the shape"), (1, "has the shape"), (signs > 0, "has False for row 4")]:
        with pytest.raises(ValueError, match=f"`signs` .*{words}"):
            pebblec.ldl(K, signs=wrong)
    solver, infinite = pebblec.ldl(K, signs=signs), sparse.tril(K, format="lil")
    infinite[4, 0] = np.inf
    with pytest.raises(pebblec.PivotError, match="row 4 and column 0 is not finite"):
        solver.factor(infinite)
    solver.factor(K)
    assert_finds(solver, K)
