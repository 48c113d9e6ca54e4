"""`ldl` and `lu`."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import poisson, scattered, spellings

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


def test_lu_of_a_matrix_whose_pivots_the_worker_finds():
    A = sparse.diags_array([9.0, 1.0], offsets=[0, 1], shape=(1002, 1002), format="csr")[::-1]
    assert_solves(pebblec.lu(A), A)
    A.data[A.indices == 5] = 0
    with pytest.raises(pebblec.PivotError, match="singular"):
        pebblec.lu(A)


def test_several_right_sides():
    A, B = poisson(3), np.random.default_rng(0).random((9, 4))
    solver = pebblec.ldl(A)
    for b in (B, B[:, :1], B[:, :0], B[:, 1]):
        assert solver.solve(b).shape == b.shape
        assert_allclose(A @ solver.solve(b), b)
    for b in (B.T, np.ones(8), 1.0):
        with pytest.raises(ValueError, match="`b` has the shape"):
            solver.solve(b)
    with pytest.raises(TypeError, match="`b`"):
        solver.solve(1j * B[:, 0])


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
        factoring = pool.submit(lambda: [solver.factor(A) for _ in range(20000)])
        while not factoring.done():
            assert_solves(solver, A)
        factoring.result()
    with pytest.raises(TypeError, match="cannot be pickled or copied"):
        copy.copy(solver)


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
