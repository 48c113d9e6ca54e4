"""What the tests share."""

import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse

PROJECT = Path(__file__).parents[2]
DOUBLE = "in x: dense[3]; out y: dense[3]; y = 2 * x;"


def scattered(rows, columns, seed=0, density=0.2):
    random = np.random.default_rng(seed)
    return sparse.csr_array(random.uniform(1, 2, (rows, columns)) * (random.random((rows, columns)) < density))


def poisson(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(line, line, format="csr")


def walk(bias, n=80):
    """The average-cost equations of a random walk, on which diagonal pivots grow although they are well conditioned."""
    A = sparse.diags_array([bias - 1, 1, -bias], offsets=[-1, 0, 1], shape=(n, n), format="lil", dtype=float)
    A[0, 0], A[:, -1] = bias, 1
    return A.tocsr()


def assert_finds(solver, A, x=None):
    x = np.linspace(1, 2, A.shape[0]) if x is None else x
    assert_allclose(solver.solve(A @ x), x, rtol=1e-9)


def spellings(matrix):
    """A matrix in every format of both kinds, unsorted, with repeats, and with wide or strided arrays."""
    with warnings.catch_warnings(action="ignore"):
        for form in ("csr", "csc", "coo", "lil", "dok", "dia"):
            yield sparse.csr_array(matrix, copy=True).asformat(form)
            yield sparse.csr_matrix(matrix, copy=True).asformat(form)
    yield matrix.tobsr((2, 2), copy=True)
    rows, columns, values = sparse.find(matrix)
    order = np.lexsort((-columns, rows))
    yield sparse.csr_array((values[order], columns[order], matrix.indptr.copy()), shape=matrix.shape)
    halves = np.tile(values / 2, 2), (np.tile(rows, 2), np.tile(columns, 2))
    yield sparse.coo_array(halves, shape=matrix.shape)
    odd = matrix.copy()
    odd.indices, odd.indptr = odd.indices.astype(np.int64), odd.indptr.astype(np.int64)
    odd.data = np.repeat(odd.data, 2)[::2]
    yield odd


def shell_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def python(script, *flags, **settings):
    """Starts another interpreter."""
    command = [sys.executable, *flags, "-c", "import numpy as np, pebblec\n" + textwrap.dedent(script)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **settings)


def printed(process):
    try:
        out, complaints = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0, complaints
    return out.strip()
