"""The manual's Python, the examples against the interpreter, and the docstrings."""

import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import PROJECT

import pebblec

BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))] if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_blocks_of_a_page_run(page):
    """A comment after `print` is what that prints."""
    code = "".join(BLOCK.findall(page.read_text()))
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", code], cwd=PROJECT, text=True)
    assert printed.splitlines() == re.findall(r"^print\(.*\) +# (.*)$", code, re.MULTILINE) != []


@pytest.mark.parametrize(
    ("name", "shapes", "results"),
    [
        ("attention", {"Q": (30, 8), "K": (30, 8), "V": (30, 8)}, ["Y"]),
        ("conjugate_gradients", {"b": (100,)}, ["x", "rounds", "residual"]),
        ("heat", {"u": (16, 16)}, ["u"]),
        ("multigrid", {"b": (121,), "x": (121,)}, ["residual", "x"]),
        ("spmm", {"B": (900, 8), "C": (900, 8)}, ["C"]),
    ],
)
def test_an_example_gives_what_the_interpreter_gives(name, shapes, results, tmp_path):
    file, random = PROJECT / f"examples/{name}.peb", np.random.default_rng(0)
    given = {tensor: random.random(shape) for tensor, shape in shapes.items()}
    for tensor, array in given.items():
        np.save(tmp_path / f"{tensor}.npy", array)
    flags = [f"--bind={each}={each}.npy" for each in given] + [f"--save={each}=new_{each}.npy" for each in results]
    command = [sys.executable, "-m", "pebblec", "run", file, "--scheduler", "source-order", *flags]
    subprocess.run(command, cwd=tmp_path, check=True)
    returned = pebblec.compile(file)(**given)
    outs = iter(returned if isinstance(returned, tuple) else [returned])
    for tensor in results:
        expected = np.load(tmp_path / f"new_{tensor}.npy")
        assert_allclose(given[tensor] if tensor in given else next(outs), expected, atol=1e-10)


def test_conjugate_gradients_stop_at_their_tolerance():
    kernel = pebblec.compile(PROJECT / "examples/conjugate_gradients.peb")
    x, rounds, residual = kernel(b=np.zeros(100))
    assert not x.any() and rounds == residual == 0
    b = np.random.default_rng(0).random(100)
    x, rounds, residual = kernel(b=b)
    u = np.pad(x.reshape(10, 10), 1)
    product = 4 * u[1:-1, 1:-1] - u[2:, 1:-1] - u[:-2, 1:-1] - u[1:-1, 2:] - u[1:-1, :-2]
    assert_allclose(residual, np.linalg.norm(b - product.ravel()), rtol=1e-6)
    assert 0 < rounds < 30 and residual <= 1e-6 * np.linalg.norm(b)


def test_all_that_is_public_has_a_docstring():
    for name in pebblec.__all__:
        item = getattr(pebblec, name)
        members = [member for key, member in vars(item).items() if not key.startswith("_")]
        assert name in dir(pebblec) and all(each.__doc__ for each in [item, *members]), name
