"""`ldl` and `lu`."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import LinAlgWarning
from support import assert_finds, poisson, scattered, spellings, walk

import pebblec


def assert_solves(solver, A):
    b = np.arange(A.shape[0]) + 1.0
    assert_allclose(A @ solver.solve(b), b)


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
def test_new_values_in_every_format(make):
    A = poisson(4)
    solver = make(A)
    assert_solves(solver, A)
    for shift in (1, 2):
        shifted = A + shift * sparse.eye_array(16)
        for given in [*spellings(shifted), shifted.toarray(), shifted.astype(int)]:
            solver.factor(A)
            solver.factor(given)
            assert_solves(solver, shifted)
    solver.factor(3 * sparse.eye_array(16))
    assert solver.pivot == 3 and solver.solve([3] * 16).tolist() == [1] * 16


def test_ldl_takes_the_whole_or_either_triangle():
    root = scattered(10, 10)
    A = sparse.csr_array(root @ root.T + sparse.eye_array(10))
    forms = [A, sparse.tril(A), sparse.triu(A, format="csc"), sparse.triu(A).tobsr((2, 2)), A + 1e-15 * sparse.tril(A)]
    for first in forms:
        solver = pebblec.ldl(first)
        for later in forms:
            solver.factor(2 * later)
            assert_solves(solver, 2 * A)


def test_ldl_solves_a_quasi_definite_system():
    J = scattered(4, 9, density=0.5)
    A = sparse.block_array([[poisson(3), J.T], [J, -1e-3 * sparse.eye_array(4)]])
    assert_solves(pebblec.ldl(A), A)


def test_lu_pivots_where_the_diagonal_is_empty_or_tiny():
    random = np.random.default_rng(0)
    A = (scattered(40, 40, density=0.05) + 9 * sparse.eye_array(40))[random.permutation(40)][:, random.permutation(40)]
    for matrix in (A, A + 1e-30 * sparse.eye_array(40)):
        assert_solves(pebblec.lu(matrix), matrix)


@pytest.mark.parametrize("A", [walk(0.25), [[100, 1e20], [1, 1]], [[1, 1, 0], [1, 1, 1], [0, 1, 1]]])
def test_lu_chooses_stable_pivots(A):
    A = sparse.csr_array(A)
    assert_finds(pebblec.lu(A), A)


def test_an_indefinite_ldl_is_refined():
    A = sparse.csr_array([[1e-11, 1, 0], [1, -1e-11, 1], [0, 1, 1e-3]])
    assert_finds(pebblec.ldl(A), A, np.array([0.1, 0.7, 0.3]))


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
def test_a_sound_matrix_gets_no_warning_in_odd_units_or_for_odd_right_sides(make):
    J = scattered(4, 16, density=0.5)
    for A in (poisson(4), sparse.block_array([[poisson(4), J.T], [J, -1e-3 * sparse.eye_array(4)]])):
        units = 10 ** np.random.default_rng(0).uniform(-6, 6, A.shape[0])
        scaled = sparse.csr_array(A * units * units[:, np.newaxis])
        solver = make(scaled)
        assert_finds(solver, scaled, 1 / units)
        assert_allclose(solver.solve(scaled.toarray()) * units[:, np.newaxis] / units, np.eye(len(units)), atol=1e-9)
        assert not solver.solve(0 * units).any() and np.isnan(solver.solve(np.nan * units)).all()


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
def test_a_matrix_that_is_singular_but_for_rounding_is_told(make):
    A = sparse.csr_array([[0.3, -0.1, -0.2], [-0.1, 0.8, -0.7], [-0.2, -0.7, 0.9 + 1e-15]])
    with pytest.warns(LinAlgWarning, match=r"the pivot of row \d is lost in rounding"):
        make(A)


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
def test_an_error_names_the_row(make):
    solver = make(poisson(3))
    zero, infinite = poisson(3).tolil(), poisson(3).tolil()
    zero[5, :] = zero[:, 5] = 0
    infinite[7, 7] = np.inf
    for given, words in [(zero, "row 5 "), (infinite, "in row 7 and column 7 is not finite")]:
        for call in (make, solver.factor):
            with pytest.raises(pebblec.PivotError, match=words):
                call(given)


def test_an_infinite_entry_that_reaches_no_pivot_is_told():
    solver = pebblec.lu(sparse.csr_array([[2.0, 1], [0, 2]]))
    with pytest.raises(pebblec.PivotError, match="row 0 and column 1"):
        solver.factor(sparse.csr_array([[2, np.inf], [0, 2]]))


def test_the_ready_made_lu_pivots_as_lu_does_and_has_optional_phases():
    A, b = sparse.csr_array([[0.0, 2, 0], [0, 1, 4], [3, 0, 0]]), np.array([4.0, 14, 3])
    kernel = pebblec.compile("lu", {"A": A})
    x, _ = kernel(A=A, b=b)
    assert x.tolist() == [1, 2, 3] and [*kernel.phases()] == ["factor", "apply"]
    phases = kernel.all_phases()
    phases["factor"](A=A)
    assert phases["pivots"]().tolist() == [2, 4, 3]
    error, residual = phases["check"](A=A, b=b, x=np.array([1.0, 2, 4]))
    assert residual.tolist() == [0, -4, 0] and error == pytest.approx(4 / (14 + 2 + 4 * 4))


def test_several_right_sides():
    A, B = poisson(3), np.random.default_rng(0).random((9, 4))
    solver = pebblec.ldl(A)
    for b in (B, B[:, :1], B[:, :0], B[:, 1]):
        assert solver.solve(b).shape == b.shape
        assert_allclose(A @ solver.solve(b), b)
    for b in (B.T, np.ones(8), 1.0):
        with pytest.raises(ValueError, match="`b` has the shape"):
            solver.solve(b)
    for b in (["one"] * 9, np.ma.array(B), np.ma.array(1j * B)):
        with pytest.raises(TypeError, match="`b`"):
            solver.solve(b)
    with pytest.raises(ValueError, match="`b` is no array"):
        solver.solve([[1], [1, 2]])


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
@pytest.mark.parametrize("values", [[[1, 1], [1, 1]], [[0, 0], [0, 0]], [[2, 1], [1, np.nan]]])
def test_a_zero_pivot_raises_until_a_factorisation_succeeds(make, values):
    good, bad = sparse.csr_array([[2.0, 1.0], [1.0, 2.0]]), sparse.csr_array(np.ones((2, 2)))
    bad.data[:] = np.ravel(values)
    solver = make(good)
    for call in (lambda: make(bad), lambda: solver.factor(bad), lambda: solver.solve(np.ones(2))):
        with pytest.raises(pebblec.PivotError, match="pivot") as caught:
            call()
        assert isinstance(caught.value, pebblec.Error) and isinstance(caught.value, np.linalg.LinAlgError)
    solver.factor(good)
    assert_solves(solver, good)


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
def test_a_pivot_without_an_entry(make):
    with pytest.raises(pebblec.PivotError):
        make(sparse.csr_array([[1.0, 0.0], [0.0, 0.0]]))


def test_a_large_entry_hides_no_asymmetry(monkeypatch):
    K = np.array([[1e10, 1, 0], [1, 4, 2], [0, 2, 4]])
    upper, skewed = sparse.csr_array(K), K.copy()
    upper[1, 0] = upper[2, 1] = 0
    skewed[1, 2] = -3
    assert_solves(pebblec.ldl(upper), K)
    cancelled = K + np.diag([1e-20], 2) - np.diag([1e-20], -2)
    assert_solves(pebblec.ldl(cancelled), K)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(ValueError, match=r"2.0 at \(2, 1\) and -3.0 at \(1, 2\)"):
        pebblec.ldl(skewed)


def test_calls_from_several_threads_take_turns():
    A = poisson(6)
    solver = pebblec.ldl(A)
    with ThreadPoolExecutor(2) as pool:
        # The solves are counted, since each `factor` may wait a whole switch interval for the GIL.
        solving = pool.submit(lambda: [assert_solves(solver, A) for _ in range(2000)])
        while not solving.done():
            solver.factor(A)
        solving.result()


def test_a_refused_matrix_leaves_the_factors():
    A = poisson(3)
    solver, skewed, wider = pebblec.ldl(A), A.tolil(), A.tolil()
    skewed[0, 1], wider[0, 8] = -0.5, 1
    cases = [
        (skewed, r"neither symmetric nor a triangle: it has -1.0 at \(1, 0\) and -0.5 at \(0, 1\)"),
        (wider, r"`A` has the entry \(0, 8\), which is outside"),
        (poisson(2), "`A` has the shape"),
        (A.data, "`A` has the shape"),
    ]
    for given, words in cases:
        with pytest.raises(ValueError, match=words):
            solver.factor(given)
        assert_solves(solver, A)
    for make, given in [(pebblec.ldl, skewed), (pebblec.ldl, A[:4]), (pebblec.lu, A[:4])]:
        with pytest.raises(ValueError, match="`A`"):
            make(given)


def test_the_units_of_the_unknowns_hide_no_growth():
    matrix, b = np.array([[3e3, 4, 3e9], [4, 4e-18, 3e-9], [3e9, 3e-9, 2]]), np.array([1e9, 3e-9, 3])
    solver = pebblec.lu(sparse.csr_array(np.ones((3, 3)) + 4 * np.eye(3)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solver.factor(sparse.csr_array(matrix))
        x = solver.solve(b)
    assert caught or np.allclose(x, [5e-10, 2.5e9, -3], rtol=1e-8, atol=0)
