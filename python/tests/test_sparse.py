"""Sparse tensors as data, arguments and results."""

from functools import partial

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


@pytest.mark.parametrize("make", [pebblec.ldl, pebblec.lu])
@pytest.mark.parametrize("form", ["dia", "bsr"])
def test_a_solver_keeps_the_zeros_of_a_diagonal_or_block(make, form):
    def made(value):
        A = sparse.diags_array([[value, 1, value], [4.0] * 4, [value, 1, value]], offsets=[-1, 0, 1])
        return A if form == "dia" else sparse.bsr_array(A.toarray(), blocksize=(2, 2))

    solver, x = make(made(0)), np.arange(4.0)
    for value in (0.5, 0):
        solver.factor(made(value))
        assert_allclose(solver.solve(made(value) @ x), x, atol=1e-14)


@pytest.mark.parametrize("width", [3, 5])
def test_what_a_diagonal_holds_outside_the_matrix_is_no_entry(width):
    data = np.array([[1, 0, np.nan, 9, 9], [np.nan, 2, 3, 9, 9], [4, 5, 6, 9, 9], [9] * 5])[:, :width]
    A, x = sparse.dia_array((data, [-1, 1, 0, 7]), shape=(3, 3)), np.arange(3.0)
    assert_allclose(pebblec.lu(A).solve([2, 11, 12]), x, atol=1e-14)


def test_a_zero_outside_the_pattern_is_harmless_where_it_is_only_read():
    A, x = poisson(2), np.arange(4.0)
    blocks = A.tobsr((2, 2))
    kernel, solvers = pebblec.compile(SPMV.format("in"), {"A": blocks}), [pebblec.ldl(A), pebblec.lu(A)]
    for given in (blocks.tocsr(), blocks.tocsr().tocsc(), blocks.tocoo(copy=True)):
        assert given.nnz == 16
        for _ in range(2):
            assert_allclose(kernel(A=given, x=x), A @ x)
            for solver in solvers:
                solver.factor(given)
                assert_allclose(solver.solve(A @ x), x, atol=1e-14)
        stray = given.data.tolist().index(0)
        for given.data[stray] in (1, np.nan):
            for call in (partial(kernel, x=x), *(solver.factor for solver in solvers)):
                with pytest.raises(ValueError, match=r"`A` has the entry \((0, 3|3, 0)\), which is outside"):
                    call(A=given)
    with pytest.raises(ValueError, match=r"`A` has the entry \(0, 3\), which is outside"):
        pebblec.compile(SPMV.format("inout"), {"A": blocks})(A=blocks.tocsr(), x=x)


def test_a_zero_after_the_last_entry_is_looked_at_in_every_call():
    kernel = pebblec.compile(SPMV.format("in"), {"A": [[2, 0]]})
    A, x = sparse.csr_array(([2.0, 0.0], [0, 1], [0, 2])), np.ones(2)
    assert [kernel(A=A, x=x)[0] for _ in range(2)] == [2, 2]
    A.data[1] = 1
    with pytest.raises(ValueError, match="outside the compiled pattern"):
        kernel(A=A, x=x)


def test_a_repeated_true_is_one(tmp_path):
    A, x = sparse.coo_array(([True, True, False, True, False], ([0, 0, 0, 1, 1], [0, 0, 1, 1, 1]))), np.array([3.0, 5])
    sparse.save_npz(tmp_path / "A.npz", A)
    products = [pebblec.compile(SPMV.format("const"), {"A": given})(x=x) for given in (A, tmp_path / "A.npz")]
    products += [pebblec.compile(SPMV.format("in"), {"A": A})(A=A, x=x), pebblec.operator(A) @ x]
    assert_array_equal([*products, pebblec.lu(A).solve(x)], [x] * 5)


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


SUM = "in A: sparse[n, n]; in x: dense[n]; inout y: dense[n]; inout B: sparse[n, n]; out C: sparse[n, n];"


@pytest.fixture
def known():
    """A kernel that has seen the structure of its arguments, and new ones of that structure."""
    A = sparse.csr_array([[1.0, 2], [0, 3]])
    kernel = pebblec.compile(f"{SUM} y += A * x; B += A; C = 2 * A;", {"A": A})
    kernel(A=A, x=np.ones(2), y=np.zeros(2), B=A.copy(), C=A.copy())
    return kernel, {"A": A.copy(), "x": np.ones(2), "y": np.zeros(2), "B": A.copy()}


def test_canonical_matrices_need_no_conversion(known, monkeypatch):
    kernel, given = known
    monkeypatch.delattr(pebblec._kernel._Function, "_convert_and_call")
    C = kernel(**given)
    C.check_format()
    assert type(C) is sparse.csr_array and C.toarray().tolist() == [[2, 4], [0, 6]]
    given["A"].data *= 10
    assert kernel(**given, C=C) is C and C.toarray().tolist() == [[20, 40], [0, 60]]
    assert given["y"].tolist() == [33, 33] and given["B"].toarray().tolist() == [[12, 24], [0, 36]]


def test_a_known_structure_spares_no_check(known):
    kernel, given = known
    A = given["A"]

    def changed(**parts):
        vars(matrix := A.copy()).update(parts)
        return matrix

    for faulty, kind, words in [
        ({"B": A}, ValueError, "`B` is written, and overlaps `A`"),
        ({"C": given["B"]}, ValueError, "`B` is written, and overlaps `C`"),
        ({"y": A.data[1:]}, ValueError, "`y` is written, and overlaps `A`"),
        ({"B": changed(data=np.frombuffer(bytes(24)))}, ValueError, "`B` is written, but it is read-only"),
        ({"B": A.astype(np.float32)}, TypeError, "`B` is written, so it must hold float64"),
        ({"A": changed(indices=np.array([0, 1, 0], A.indices.dtype))}, ValueError, "outside the compiled pattern"),
        ({"A": changed(data=np.ones(2))}, ValueError, "the `data` of `A`"),
        ({"A": changed(data=np.ones((3, 1)))}, ValueError, "`A`"),
        ({"A": changed(_shape=(2, 3))}, ValueError, "`A` has the shape"),
        ({"A": A.T}, ValueError, "outside the compiled pattern"),
        ({"A": A.data}, ValueError, "`A` has the shape"),
    ]:
        kernel(A=A, x=np.ones(2), y=np.zeros(2), B=A.copy())
        with pytest.raises(kind, match=words):
            kernel(**given | faulty)
    assert not given["y"].any() and given["B"].data.tolist() == A.data.tolist() == [1, 2, 3]
    for _ in range(2):
        assert kernel(**given | {"A": changed(data=np.arange(5.0))}).data.tolist() == [0, 2, 4]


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
