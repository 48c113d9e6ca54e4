"""`operator` as scipy uses it."""

import pickle

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse import linalg
from support import poisson, scattered, spellings

import pebblec


def test_iterative_methods():
    A, b = poisson(8), np.arange(64.0)
    skewed = A + 0.3 * sparse.eye_array(64, k=1)
    for method, matrix in [(linalg.cg, A), (linalg.gmres, skewed), (linalg.bicg, skewed), (linalg.qmr, skewed)]:
        x, status = method(pebblec.operator(matrix), b, rtol=1e-10)
        assert status == 0
        assert_allclose(matrix @ x, b, atol=1e-6)
    assert_allclose(linalg.eigsh(pebblec.operator(A), 1, v0=b)[0], np.linalg.eigvalsh(A.toarray())[-1:])


def test_methods_that_need_the_transpose():
    A, b = scattered(30, 12), np.arange(30.0)
    op, dense = pebblec.operator(A), A.toarray()
    assert_allclose(linalg.lsqr(op, b, atol=1e-13, btol=1e-13)[0], np.linalg.lstsq(dense, b, rcond=None)[0])
    assert_allclose(linalg.svds(op, 1, v0=np.ones(12))[1], np.linalg.svd(dense)[1][:1])


def test_products_have_the_shapes_and_types_of_scipy():
    A, X = scattered(8, 6), np.random.default_rng(0).random((6, 3))
    for matrix in (A, A.astype(np.float32)):
        op = pebblec.operator(matrix)
        for x in (X[:, 0], X[:, 0].copy(), X[:, :1], X, X.astype(np.float32), X[:, 0] * (1 + 2j), X[:, 0] > 0.5):
            for product in (op @ x, op * x, op.dot(x), (x.T @ op.T).T):
                assert (product.shape, product.dtype) == ((matrix @ x).shape, (matrix @ x).dtype)
                assert_allclose(product, matrix @ x, rtol=1e-6)
        assert op.T.T is op and op.H is op.T and op.T.shape == (6, 8)
    assert_allclose((2 * op.T @ op).matvec([1] * 6), 2 * A.T @ A @ np.ones(6), rtol=1e-6)


def test_it_keeps_the_values_that_it_was_given():
    A = scattered(8, 6)
    for given in [*spellings(A), (A > 0).astype(int)][-5:]:
        op, dense = pebblec.operator(given), given.toarray()
        given.data[:] = 0
        assert_allclose(op.rmatvec(np.ones(8)), dense.sum(axis=0))
        assert_allclose(pickle.loads(pickle.dumps(op)) @ np.ones(6), dense.sum(axis=1))


def test_bad_arguments():
    with pytest.raises(ValueError, match="`x` has the shape"):
        pebblec.operator(scattered(8, 6)) @ np.ones(8)
    with pytest.raises(ValueError, match="`A` must be a matrix"):
        pebblec.operator(np.ones(3))
    for bad in (poisson(2) * 1j, "A.mtx", None):
        with pytest.raises(TypeError, match="`A`"):
            pebblec.operator(bad)


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.18.0", reason="older ones refuse batches")
@pytest.mark.parametrize("batch", [(1,), (6,), (2, 3), (0,), (6, 1)])
def test_batches(batch):
    A, random = scattered(8, 6), np.random.default_rng(0)
    op, dense = pebblec.operator(A), A.toarray()
    for factor in (1, 1 + 2j):
        x, y, X, Y = (factor * random.random(batch + shape) for shape in [(6,), (8,), (6, 2), (8, 2)])
        pairs = [(op.matvec(x), x @ dense.T), (op.rmatvec(y), y @ dense), ((2 * op).matvec(x), 2 * x @ dense.T)]
        pairs += [(op.matmat(X), dense @ X), (op @ X, dense @ X), (op.rmatmat(Y), dense.T @ Y)]
        for product, expected in [*pairs, (Y.mT @ op, Y.mT @ dense)]:
            assert_allclose(product, expected, strict=True)


def test_a_matrix_of_one_column_or_row():
    for dense in (np.array([[1.0], [2.0]]), np.array([[1.0, 2.0]]), np.array([[3.0]])):
        op, (rows, columns) = pebblec.operator(dense), dense.shape
        assert op.matvec([1] * columns).tolist() == dense.sum(axis=1).tolist()
        assert op.rmatvec([1] * rows).tolist() == dense.sum(axis=0).tolist()
        assert (op @ np.ones((columns, 1))).tolist() == dense.sum(axis=1, keepdims=True).tolist()
