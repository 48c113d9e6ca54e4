"""Sparse tensors as data, arguments and results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import poisson, scattered, spellings

import pebblec

SPMV = "{} A: sparse[m, n]; in x: dense[n]; out y: dense[m]; y = A * x;"
UPDATE = "in A: sparse[n, n]; inout C: sparse[n, n]; C += A * A;"


def test_every_format_can_be_compiled_in():
    A, x = scattered(8, 6), np.arange(6.0)
    for given in [*spellings(A), A.toarray(), A.toarray().tolist()]:
        assert_allclose(pebblec.compile(SPMV.format("const"), {"A": given})(x=x), A @ x)


def test_padding_is_no_entry():
    source, A = "const A: sparse[n, n]; out y: dense[n]; y[i] max= A[i, j];", -abs(poisson(2))
    assert pebblec.compile(source, {"A": A.tobsr((2, 2))})().tolist() == [-1] * 4


def test_every_format_can_be_passed():
    A, x = scattered(8, 6), np.arange(6.0)
    kernel = pebblec.compile(SPMV.format("in"), {"A": A})
    for factor, given in enumerate([*spellings(A), A.toarray(), A.toarray().astype(">f8")], 1):
        assert_allclose(kernel(A=given, x=factor * x), factor * A @ x)
        assert_array_equal(given.toarray() if sparse.issparse(given) else given, A.toarray())


def test_an_unsorted_product_is_read_by_its_indices_and_stays_as_it_is():
    B, x = scattered(30, 30) @ scattered(30, 30, 1), np.arange(30.0)
    indices, kernel = B.indices.copy(), pebblec.compile(SPMV.format("in"), {"A": B})
    assert not B.has_sorted_indices
    assert_allclose(kernel(A=B, x=x), B @ x)
    assert_array_equal(B.indices, indices)
    B.sort_indices()
    assert_allclose(kernel(A=B, x=x), B @ x)
    with pytest.raises(ValueError, match="`A` has the shape"):
        kernel(A=B.data, x=x)


def test_entries_may_be_absent_but_not_added():
    A = sparse.csr_array(([1.0, 0.0, 3.0], [0, 2, 1], [0, 2, 3]), shape=(2, 3))
    kernel = pebblec.compile(SPMV.format("in"), {"A": A})
    assert kernel(A=sparse.csr_array([[0, 0, 5], [0, 0, 0]]), x=[1, 1, 1]).tolist() == [5, 0]
    assert kernel(A=A, x=[1, 1, 1]).tolist() == [1, 3]
    A.indices[2] = 2
    for given in (A, A.tocsc(), A.todok(), A.toarray()):
        with pytest.raises(ValueError, match=r"`A` has the entry \(1, 2\), which is outside the compiled pattern"):
            kernel(A=given, x=[1, 1, 1])
    with pytest.raises(ValueError, match=r"`A` has the shape \(3, 2\), but must have \(2, 3\)"):
        kernel(A=A.T, x=[1, 1, 1])
    with pytest.raises(TypeError, match="`A` must hold real numbers"):
        kernel(A=A * 1j, x=[1, 1, 1])


@pytest.mark.parametrize("part", ["indices", "indptr", "data"])
def test_a_damaged_matrix_is_refused(part):
    kernel = pebblec.compile(SPMV.format("in"), {"A": poisson(2)})
    damages = [lambda array: array[:-2]] + [lambda array: array - 1, lambda array: array * 10**6] * (part != "data")
    calls = [lambda A: kernel(A=A, x=np.ones(4)), pebblec.operator, pebblec.ldl, pebblec.lu]
    for damage in damages:
        A = poisson(2)
        setattr(A, part, damage(getattr(A, part)))
        for call in calls:
            with pytest.raises(ValueError, match="`A`"):
                call(A)


def test_a_sparse_result_has_the_inferred_pattern_and_its_own_arrays():
    A, B = scattered(6, 5), scattered(5, 7, 1)
    kernel = pebblec.compile("spgemm", {"A": A, "B": B})
    zeros = kernel(A=0 * A, B=B)
    assert zeros.nnz == kernel.pattern("C").nnz == (A @ B).nnz
    zeros.eliminate_zeros()
    C = kernel(A=A, B=B)
    assert type(C) is sparse.csr_array and C.has_canonical_format
    assert_allclose(C.toarray(), (A @ B).toarray())
    with pytest.raises(ValueError, match="no sparse argument named `D`"):
        kernel.pattern("D")


@pytest.mark.parametrize("has_fill", [False, True])
def test_a_sparse_inout_is_updated_in_every_format(has_fill):
    A = scattered(8, 8)
    C = sparse.eye_array(8, format="csr") if has_fill else (A @ A).sorted_indices()
    kernel = pebblec.compile(UPDATE, {"A": A, "C": C})
    for given in spellings(C):
        kind = type(given)
        for times in (1, 2):
            kernel(A=A, C=given)
            assert type(given) is kind
            assert_allclose(given.toarray(), (C + times * A @ A).toarray())


def test_a_sparse_inout_keeps_its_arrays_and_must_be_able_to_take_the_result():
    A = sparse.csr_array(np.ones((2, 2)))
    kernel = pebblec.compile(UPDATE, {"A": A})
    repeats = sparse.coo_array(([1.0, 1, 1, 4, -3], ([0, 0, 1, 1, 1], [0, 1, 0, 1, 1])))
    for C in (A.copy(), A.tocsc(), repeats):
        kernel(A=A, C=C.T)
        assert (C.toarray() == 3).all()
    for C in (A, A.T):
        with pytest.raises(ValueError, match="`C` is written, and overlaps `A`"):
            kernel(A=A, C=C)
    same = A.todok()
    with pytest.raises(ValueError, match="`C` is written, and overlaps `A`"):
        kernel(A=same, C=same)
    for C in (A.astype(np.float32), A.toarray()):
        with pytest.raises(TypeError, match="`C`"):
            kernel(A=A, C=C)


def test_other_ranks():
    T = np.arange(24.0).reshape(2, 3, 4) % 3
    source = "in T: sparse[a, b, c]; out S: sparse[a, b, c]; out v: sparse[b];"
    source += "S[i, j, k] = 2 * T[i, j, k]; v[j] = T[i, j, k];"
    S, v = pebblec.compile(source, {"T": sparse.coo_array(T)})(T=sparse.coo_array(T))
    assert_array_equal(S.toarray(), 2 * T)
    assert_array_equal(v.toarray(), T.sum(axis=(0, 2)))
    assert pebblec.compile("in v: sparse[n]; out s: dense[]; s = v[i];", {"v": v})(v=v) == T.sum()


def test_dimensions_may_be_huge():
    side = 2**32 - 1
    A = sparse.coo_array(([2.0, 3.0, 4.0], ([side - 1, 256, 1], [0, side - 1, 0])), shape=(side, side))
    kernel = pebblec.compile("in A: sparse[n, n]; out s: dense[]; s = A[i, 0];", {"A": A})
    assert kernel(A=A) == 6
    with pytest.raises(ValueError, match="outside the compiled pattern"):
        kernel(A=A.T)


def test_blocks_are_arrays_in_the_order_of_the_pattern():
    A, b, scales = poisson(3), np.arange(9.0), np.arange(1.0, 6.0)
    kernel = pebblec.compile("ldl_batch", {"A": A})
    values = np.outer(A[kernel.pattern("A").nonzero()], scales)
    x, pivots = kernel(A=values, b=np.outer(b, np.ones(5)))
    assert_allclose(A @ x * scales, np.outer(b, np.ones(5)), atol=1e-12)
    assert_allclose(pivots, pivots[0] * scales)
    with pytest.raises(TypeError, match="`A` has dense blocks"):
        kernel(A=A, b=x)


def test_a_matrix_may_be_empty():
    A = sparse.csr_array((3, 2))
    assert pebblec.compile(SPMV.format("in"), {"A": A})(A=A, x=[1, 2]).tolist() == [0, 0, 0]
    assert pebblec.compile("spgemm", {"A": A, "B": A.T})(A=A, B=A.T).nnz == 0
    assert (pebblec.operator(A) @ np.ones(2)).tolist() == [0, 0, 0]
