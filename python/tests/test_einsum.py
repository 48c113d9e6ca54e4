"""Subscripts as kernels, against numpy's einsum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pebblec


def operand(indices, is_sparse, random):
    shape = [{"i": 6, "j": 7, "k": 5, "A": 3}[index] for index in indices]
    array = random.random(shape)
    return sparse.coo_array(array * (random.random(shape) < 0.4)) if is_sparse else array


def dense(tensor):
    return tensor.toarray() if sparse.issparse(tensor) else tensor


@pytest.mark.parametrize(
    ("subscripts", "sparse_ones", "is_sparse"),
    [
        ("ij,jk->ik", [0], False),
        ("ij, jk", [0, 1], True),
        ("ij,ik,jk->ij", [0], True),
        ("ijk,jA,kA->iA", [0], False),
        ("ji", [0], True),
        ("ii->i", [0], False),
        ("ii", [], False),
        ("i,ij,j->", [1], False),
        (",i->i", [], False),
    ],
)
def test_it_gives_what_numpy_gives(subscripts, sparse_ones, is_sparse):
    random, inputs = np.random.default_rng(0), subscripts.replace(" ", "").split("->")[0].split(",")
    operands = [operand(indices, at in sparse_ones, random) for at, indices in enumerate(inputs)]
    result = pebblec.compile(subscripts, operands)(*operands)
    assert sparse.issparse(result) == is_sparse
    assert_allclose(dense(result), np.einsum(subscripts, *map(dense, operands)))


def test_operands_may_have_names_and_set_the_type():
    W, i = sparse.eye_array(3, dtype=np.float32), np.arange(3, dtype=np.float32)
    kernel = pebblec.compile("ij,j->i", {"W": W, "i": i})
    assert repr(kernel) == "<pebblec.Kernel on float32 (in W, in i, out result)>"
    assert list(kernel(2 * W, i=i)) == [0, 2, 4]
    assert pebblec.schedule("ij,j->i", [W, i]).cost == 9


@pytest.mark.parametrize(
    ("subscripts", "text"),
    [
        ("ij,jk->il", "no operand has"),
        ("ij,jk->ii", "twice"),
        ("ij,ij->i", "the length 2 in `A`, but 3 in `B`"),
        ("i,jk->i", "`A` has the shape"),
        ("ij->i", "2 are given"),
        ("...j,jk", "ellipsis"),
    ],
)
def test_bad_subscripts(subscripts, text):
    with pytest.raises(ValueError, match=text):
        pebblec.compile(subscripts, [np.ones((2, 3)), np.ones((3, 4))])
