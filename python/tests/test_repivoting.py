"""`lu` on values that its pivots no longer suit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import LinAlgWarning
from support import assert_finds

import pebblec
from pebblec import _orders

OTHERS = np.array([[0, 3, 7, 2], [9, 0, 1, 6], [4, 8, 0, 5], [7, 2, 3, 0]]) / 10
SOUND, DRIFTED = OTHERS + 4 * np.eye(4), OTHERS + 1e-18 * np.eye(4)


@pytest.fixture
def searches(monkeypatch):
    """The values that pivots were chosen for."""
    found, candidates = [], _orders.pivot_candidates
    monkeypatch.setattr(_orders, "pivot_candidates", lambda *given: found.append(given[1]) or candidates(*given))
    return found


def test_a_mild_loss_is_refined(searches):
    solver, drifted = pebblec.lu(sparse.csr_array([[2.0, 1], [1, 2]])), sparse.csr_array([[1e-10, 1], [1, 1]])
    solver.factor(drifted)
    assert_finds(solver, drifted, np.array([0.1, 0.7]))
    assert len(searches) == 1


def test_a_zero_or_lost_pivot_is_replaced_by_factor(searches):
    lost = np.array([[1, 1, -1], [1, 1 + 1e-14, 1], [-1, 1, 1 + 2e-14]])
    for first, later in [(SOUND, OTHERS), (lost + 4 * np.eye(3), lost)]:
        searches.clear()
        solver = pebblec.lu(first)
        for scale in (1, 2):
            solver.factor(scale * later)
            assert len(searches) == 2 and solver.pivot > 0.01
            assert_finds(solver, scale * later)


@pytest.mark.parametrize("trans", ["N", "T"])
@pytest.mark.parametrize("columns", [(), (9,)])
def test_growth_is_mended_by_solve(searches, trans, columns):
    solver, x = pebblec.lu(SOUND), np.random.default_rng(0).uniform(1, 2, (4, *columns))
    solver.factor(A := DRIFTED)
    assert len(searches) == 1
    assert_allclose(solver.solve((A if trans == "N" else A.T) @ x, trans), x, rtol=1e-9)
    assert len(searches) == 2


def test_growth_is_mended_by_slogdet():
    solver = pebblec.lu(SOUND)
    solver.factor(A := OTHERS + 1e-12 * np.eye(4))
    assert_allclose(solver.slogdet(), np.linalg.slogdet(A), rtol=1e-12)


def test_one_set_of_values_gets_one_search(searches):
    singular = np.array([[0.3, -0.1, -0.2], [-0.1, 0.8, -0.7], [-0.2, -0.7, 0.9 + 1e-15]])
    solver = pebblec.lu(singular + np.eye(3))
    for _ in range(2):
        with pytest.warns(LinAlgWarning, match="lost in rounding"):
            solver.factor(singular)
        with pytest.warns(LinAlgWarning, match="the solution is doubtful") as caught:
            solver.solve(np.random.default_rng(0).random((3, 4)))
    assert len(searches) == 2 and {warning.filename for warning in caught} == {__file__}
    with pytest.raises(pebblec.PivotError, match="not finite"):
        solver.factor(np.nan * singular)
    assert len(searches) == 2


@pytest.mark.parametrize("A", [OTHERS, DRIFTED], ids=["zero", "growth"])
def test_the_first_build_falls_through_to_the_next_candidate(monkeypatch, A):
    def candidates(*given, later=_orders.pivot_candidates):
        yield dict.fromkeys("PQ", np.arange(A.shape[0], dtype=np.uint32))
        yield from later(*given)

    monkeypatch.setattr(_orders, "pivot_candidates", candidates)
    with_zeros = sparse.coo_array((A.ravel(), np.indices(A.shape).reshape(2, -1)))
    assert_finds(pebblec.lu(with_zeros), A)


def test_a_matrix_too_large_for_the_trials_gets_partial_pivoting(monkeypatch):
    def candidates(*given, later=_orders.pivot_candidates):
        static, _, last = later(*given)
        yield from [static, static, last]

    # The largest product is on the diagonal, but a pivot there cancels.
    block = sparse.csr_array(np.array([[1, 1, -1], [1, 1, 1], [-1, 1, 1]]) + 1e-14 * np.eye(3))
    A = sparse.block_diag([block] * 5, "csr")
    monkeypatch.setattr(_orders, "pivot_candidates", candidates)
    solver = pebblec.lu(A)
    assert solver.pivot > 0.1
    assert_finds(solver, A)


def test_without_a_compiler_the_fault_is_told(monkeypatch):
    solver = pebblec.lu(SOUND)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(pebblec.PivotError, match=r"is zero: .* could not be built: .*no-such-compiler"):
        solver.factor(OTHERS)
    solver.factor(SOUND)
    assert_finds(solver, SOUND)
