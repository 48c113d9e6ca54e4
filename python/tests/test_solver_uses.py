"""What a solver does beyond `A @ x == b` for one real vector."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import LinAlgWarning
from scipy.sparse import linalg
from support import assert_finds, poisson, scattered, walk

import pebblec

INDEFINITE = sparse.block_array([[poisson(3), sparse.eye_array(9, 3)], [sparse.eye_array(3, 9), -sparse.eye_array(3)]])
SHUFFLED = (scattered(12, 12) + 9 * sparse.eye_array(12))[np.random.default_rng(0).permutation(12)]
KINDS = {"definite": (pebblec.ldl, poisson(4)), "indefinite": (pebblec.ldl, INDEFINITE), "lu": (pebblec.lu, SHUFFLED)}
each_kind = pytest.mark.parametrize(("make", "A"), KINDS.values(), ids=KINDS)


@each_kind
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 1e-4)])
def test_right_sides_of_any_width_order_and_kind(make, A, dtype, tolerance):
    solver, real = make(A, dtype=dtype), np.random.default_rng(0).random((A.shape[0], 70))
    assert solver.dtype == dtype
    for B in (real, real.astype(np.float32), real + 1j * real[::-1], (1j * real).astype(np.complex64)):
        sides = [B[:, 0], np.asfortranarray(B), B[::-1, ::-2], np.broadcast_to(B[:, :1], B.shape)]
        for b in sides + [B[:, :width].copy() for width in (0, 1, 2, 5, 16, 17, 32, 43)]:
            for trans, matrix in [("N", A), ("T", A.T), ("H", A.T)]:
                x = solver.solve(b, trans=trans)
                assert x.shape == b.shape and x.real.dtype == dtype and x.dtype.kind == b.dtype.kind
                assert_allclose(matrix @ x, b, atol=tolerance)
    assert_allclose(A @ solver.solve([1j] * A.shape[0]), 1j, atol=tolerance)
    with pytest.raises(ValueError, match="`trans` must be"):
        solver.solve(real, trans="C")


def test_each_column_of_a_strip_is_checked():
    A, X = np.array([[1e-11, 1, 0.5], [1, -1e-11, 1], [0.5, 1, 1e-11]]), np.zeros((3, 20))
    X[:, [3, 15, 18]], X[:, 7] = [[0.1], [0.7], [0.3]], np.nan
    assert_allclose(pebblec.ldl(A).solve(A @ X), X, rtol=1e-12)
    with pytest.warns(LinAlgWarning, match="lost in rounding"):
        solver = pebblec.ldl([[0.3, -0.1, -0.2], [-0.1, 0.8, -0.7], [-0.2, -0.7, 0.9 + 1e-15]])
    with pytest.warns(LinAlgWarning, match="doubtful") as caught:
        solver.solve(np.random.default_rng(0).random((3, 32)))
    assert len(caught) == 1


def test_a_few_columns_need_no_build(monkeypatch):
    solver = pebblec.ldl(poisson(3))
    monkeypatch.setenv("CC", "no-such-compiler")
    for b in (np.eye(9, 4), 1j * np.ones(9)):
        assert_allclose(poisson(3) @ solver.solve(b, "T"), b, atol=1e-14)


def test_single_precision_is_asked_for_and_has_its_own_thresholds():
    nearly = np.array([[1, 1], [1, 1 + 1e-6]], np.float32)
    assert pebblec.ldl(nearly).solve(np.ones(2, np.float32)).dtype == np.float64
    with pytest.warns(LinAlgWarning, match="lost in rounding"):
        pebblec.ldl(nearly, dtype="float32")
    solver = pebblec.lu(walk(0.6), dtype=np.float32)
    for A in (walk(0.45), walk(0.1).astype(np.float32).tocsc()):
        solver.factor(A)
        assert_allclose(solver.solve(A @ np.linspace(1, 2, 80)), np.linspace(1, 2, 80), rtol=1e-2)
    with pytest.raises(TypeError, match="`dtype` must be float32 or float64, not complex128"):
        pebblec.lu(nearly, dtype=complex)


def test_values_that_change_in_place_are_read_again():
    A = SHUFFLED.tocsc()
    solver = pebblec.lu(A)
    for _ in range(3):
        A.data *= np.linspace(1, 1.1, A.nnz)
        solver.factor(A)
        assert_finds(solver, A)
    kept, A.data[:] = A.copy(), 0
    assert_finds(solver, kept)


@each_kind
def test_slogdet(make, A):
    solver = make(A)
    for matrix in (A, -1e200 * A):
        solver.factor(matrix)
        assert_allclose(solver.slogdet(), np.linalg.slogdet(matrix.toarray()))


@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [1, 0, 2, 3], [1, 2, 0, 3], [1, 2, 3, 0]])
def test_the_sign_of_a_permutation(rows):
    A = np.diag([1.0, -2, 3, 4])[rows]
    assert pebblec.lu(A).slogdet().sign == np.linalg.slogdet(A)[0]


def test_inertia():
    assert pebblec.ldl(INDEFINITE).inertia == (9, 3, 0)
    assert not hasattr(pebblec.lu(SHUFFLED), "inertia")
    laplacian = np.array([[0.3, -0.1, -0.2], [-0.1, 0.8, -0.7], [-0.2, -0.7, 0.9 + 1e-15]])
    with pytest.warns(LinAlgWarning):
        assert pebblec.ldl(-laplacian).inertia == (0, 2, 1)
    # The last pivot starts from a zero, and holds only rounding.
    arrow = np.diag([0.1, 0.3, -0.075 * (1 + 1e-15), 0])
    arrow[3, :3] = 1
    assert pebblec.ldl(arrow).inertia == (2, 1, 1)


def test_inertia_and_slogdet_of_factors_at_fault():
    solver = pebblec.ldl(np.ones((3, 3)) + np.eye(3))
    with pytest.raises(pebblec.PivotError):
        solver.factor([[1, 1, 1], [1, 2, 1], [1, 1, 1]])
    assert solver.inertia == (2, 0, 1) and solver.slogdet() == (0, -np.inf)
    with pytest.raises(pebblec.PivotError):
        solver.factor(1 - np.eye(3))
    with pytest.raises(pebblec.PivotError):
        solver.slogdet()
    solver.factor(np.array([[0, 0.3, 0.7], [0.3, 0, 0.9], [0.7, 0.9, 0]]) + 1e-13 * np.eye(3))
    with pytest.warns(LinAlgWarning, match="the determinant is doubtful"):
        solver.slogdet()


def test_a_solver_preconditions_each_of_scipys_methods():
    for make, A in [KINDS["definite"], KINDS["lu"]]:
        solver, b = make(A), np.linspace(1, 2, A.shape[0])
        general = [linalg.bicg, linalg.bicgstab, linalg.cgs, linalg.gmres, linalg.lgmres, linalg.gcrotmk, linalg.tfqmr]
        for method in general + [linalg.cg, linalg.minres] * (make is pebblec.ldl):
            assert_allclose(A @ method(A, b, M=solver, maxiter=2)[0], b, err_msg=method.__name__)
        assert_allclose(A @ linalg.bicg(A, 1j * b, M=solver, maxiter=2)[0], 1j * b)
        inverse, eye = linalg.aslinearoperator(solver), np.eye(len(b))
        assert_allclose(A @ linalg.qmr(A, b, M1=inverse, M2=linalg.aslinearoperator(eye), maxiter=2)[0], b)
        assert_allclose([A @ solver.matmat(eye), A.T @ (inverse.T @ eye)], [eye] * 2, atol=1e-14)
    A = poisson(4)
    [least], _ = linalg.lobpcg(A, np.ones((16, 1)), M=pebblec.ldl(A), largest=False, maxiter=10)
    assert least == pytest.approx(np.linalg.eigvalsh(A.toarray())[0])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_has_the_same_bits_and_needs_no_compiler(monkeypatch, duplicate):
    hollow = np.array([[0, 3.0, 7], [9, 0, 1], [4, 8, 0]])
    signs, drifted = np.repeat([1, -1], [9, 3]), pebblec.lu(hollow + 4 * np.eye(3), shape="rows")
    drifted.factor(hollow)
    solvers = [pebblec.ldl(poisson(3), dtype=np.float32), pebblec.ldl(INDEFINITE, signs=signs), drifted]
    for solver, A in zip(solvers, [poisson(3), INDEFINITE, hollow], strict=True):
        B = np.random.default_rng(0).random((A.shape[0], 17))
        solver.factor(3 * A)
        X = solver.solve(B)
        with monkeypatch.context() as patch:
            patch.setattr("sys.executable", "")
            other = duplicate(solver)
        assert_array_equal(other.solve(B), X, strict=True)
        other.factor(A)
        assert_array_equal(solver.solve(B), X)
        assert_allclose(other.solve(B), 3 * X, atol=1e-4)


def test_a_copy_keeps_a_fault():
    solver = pebblec.ldl([[2, 1], [1, 2]])
    with pytest.raises(pebblec.PivotError):
        solver.factor(np.ones((2, 2)))
    other = pickle.loads(pickle.dumps(solver))
    with pytest.raises(pebblec.PivotError, match="is zero"):
        other.solve([1, 1])
