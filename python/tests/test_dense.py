"""Calls on dense arrays."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided
from numpy.testing import assert_allclose
from support import DOUBLE, poisson, printed, python, scattered

import pebblec

SPMM = "size k = dynamic; const A: sparse[m, n]; in X: dense[n, k]; inout Y: dense[m, k]; Y += A * X;"
AXPY = "size n = dynamic; in a: dense[]; in x: dense[n]; inout y: dense[n]; y += a * x;"


def layouts(array):
    yield array.copy()
    yield np.asfortranarray(array.copy())
    yield np.repeat(array, 2, axis=1)[:, ::2]
    yield array[::-1].copy()[::-1]
    yield array.astype(array.dtype.newbyteorder())
    yield array.copy().view(type("Subclass", (np.ndarray,), {}))
    misaligned = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    misaligned[:] = array
    yield misaligned


@pytest.mark.parametrize("width", [0, 1, 19])
def test_any_order_and_stride_is_read_and_updated(width):
    A, random = scattered(7, 5), np.random.default_rng(0)
    kernel, X, Y = pebblec.compile(SPMM, {"A": A}), random.random((5, width)), random.random((7, width))
    for given in layouts(X):
        for updated in layouts(Y):
            assert kernel(X=given, Y=updated) is None
            assert_allclose(np.asarray(updated), Y + A @ X)


def test_plain_arrays_are_not_copied():
    kernel, x, y = pebblec.compile(AXPY), np.ones(10**6), np.zeros(10**6)
    tracemalloc.start()
    try:
        kernel(a=2.0, x=x, y=y)
        kernel(a=np.float32(1), x=x, y=y)
        plain = tracemalloc.get_traced_memory()[1]
        kernel(a=1, x=x[::-1], y=y)
        assert plain < x.nbytes / 10 and tracemalloc.get_traced_memory()[1] >= x.nbytes
    finally:
        tracemalloc.stop()
    assert (y == 4).all()


def test_outs_come_in_order_and_may_be_passed():
    kernel = pebblec.compile("out s: dense[]; in x: dense[3]; out y: dense[3]; y = 2 * x; s = x' * x;")
    s, y = kernel(x=[1, 2, 3])
    assert isinstance(s, float) and s == 14 and y.tolist() == [2, 4, 6]
    both = np.zeros((3, 2))
    for place in (np.zeros(3), both[:, 1]):
        assert kernel(x=np.ones(3), y=place)[1] is place and place.tolist() == [2, 2, 2]
    assert not both[:, 0].any()


def test_a_scalar_inout_is_an_array_of_rank_zero():
    kernel, total = pebblec.compile("in x: dense[2]; inout s: dense[]; s += x[i];"), np.array(1.0)
    kernel(x=np.ones(2), s=total)
    assert total == 3
    with pytest.raises(TypeError, match="`s` is written"):
        kernel(x=np.ones(2), s=1.0)


@pytest.mark.parametrize("name", ["f32", "f64", "i32", "i64", "u32", "u64"])
def test_each_type(name):
    source = f"type {name}; const w: dense[3]; const c: dense[]; in a: dense[]; {DOUBLE} y[i] += a * c * w[i];"
    kernel = pebblec.compile(source, {"w": np.arange(3), "c": 5})
    y = kernel(a=2, x=np.ones(3, np.uint8))
    assert y.dtype == kernel.dtype == np.dtype(f"{name[0]}{int(name[1:]) // 8}") and y.tolist() == [2, 12, 22]


def test_integers_keep_all_their_bits():
    kernel = pebblec.compile("type u64; const c: dense[]; in a: dense[]; out s: dense[]; s = a + c;", {"c": 2**63 + 1})
    assert kernel(a=2**62 + 1) == 2**63 + 2**62 + 2
    copied = pebblec.compile("type u64; const c: dense[2]; out y: dense[2]; y = c;", {"c": [1, 2**63 + 1]})
    assert copied().tolist() == [1, 2**63 + 1]
    for bad in (-1, 0.5, 2**64):
        with pytest.raises(TypeError, match="`a`"):
            kernel(a=bad)


def test_bad_arguments_are_named_and_change_nothing():
    kernel, x, y = pebblec.compile("type f32;" + AXPY), np.ones(4, np.float32), np.zeros(4, np.float32)
    frozen = y.copy()
    frozen.flags.writeable = False
    cases = [
        ({"x": x[:3]}, ValueError, r"`y` has the shape \(4,\), but must have \(3,\), with n = 3"),
        ({"n": 5}, ValueError, r"`x` has the shape \(4,\), but must have \(5,\)"),
        ({"x": x.reshape(2, 2)}, ValueError, "`x` .* its rank must be 1"),
        ({"a": x}, ValueError, "`a` .* its rank must be 0"),
        ({"x": [[1], [1, 2]]}, ValueError, "`x` is no array"),
        ({"x": np.ones(4)}, TypeError, "`x` holds float64"),
        ({"x": x * 1j}, TypeError, "`x` must hold real numbers"),
        ({"x": None}, TypeError, "`x` must hold real numbers"),
        ({"x": np.ma.masked_array(x)}, TypeError, "`x` is a masked array"),
        ({"y": [0.0] * 4}, TypeError, "`y` is written, so it must be a numpy array"),
        ({"y": np.zeros(4)}, TypeError, "`y` is written, so it must hold float32"),
        ({"y": frozen}, ValueError, "`y` is written, but it is read-only"),
        ({"y": as_strided(y, strides=[0])}, ValueError, "`y` is written, and overlaps itself"),
        ({"x": y}, ValueError, "`y` is written, and overlaps `x`"),
        ({"x": y[::-1]}, ValueError, "`y` is written, and overlaps `x`"),
        ({"x": y[:3], "y": y[1:]}, ValueError, "`y` is written, and overlaps `x`"),
        ({"z": x}, TypeError, "no argument is named `z`; the call takes .in a, in x, inout y, size n."),
        ({"n": np.int64(-1)}, ValueError, "`n` cannot be -1"),
        ({"n": 4.0}, TypeError, "`n` must be a whole number"),
    ]
    for change, kind, words in cases:
        with pytest.raises(kind, match=words):
            kernel(**{"a": 1.0, "x": x, "y": y, **change})
    with pytest.raises(TypeError, match="`y` is missing"):
        kernel(a=1.0, x=x)
    with pytest.raises(TypeError, match="by name"):
        kernel(1.0, x, y)
    assert not y.any()


def test_outputs_may_interleave_but_not_overlap():
    kernel = pebblec.compile("inout p: dense[2]; inout q: dense[2]; p += q; q += p;")
    both = np.arange(4.0)
    kernel(p=both[::2], q=both[1::2])
    assert both.tolist() == [1, 2, 5, 8]
    for q in (both[1:3], both[::2]):
        with pytest.raises(ValueError, match="overlaps"):
            kernel(p=both[:2], q=q)


def test_sizes_that_no_array_tells():
    source = """size n = dynamic; size steps = dynamic; in x: dense[n + 1]; out y: dense[n];
        repeat steps { y[i] += x[i + 1]; }"""
    kernel = pebblec.compile(source)
    assert kernel(x=[1, 2, 3], n=2, steps=np.int64(10)).tolist() == [20, 30]
    with pytest.raises(TypeError, match="the size `steps` is missing"):
        kernel(x=[1, 2, 3], n=2)
    assert pebblec.compile(source, {"n": 1, "steps": 3})(x=[1, 2]).tolist() == [6]


@pytest.mark.parametrize("role", ["temp", "out"])
def test_huge_sizes_raise(role):
    # The sum reads one element throughout, so t cannot be folded.
    tensors = f"size n = dynamic; {role} t: dense[n * n, n]; out s: dense[];"
    kernel = pebblec.compile(f"{tensors} t = 1; s = t[i, j] * t[0, 0];")
    assert np.ravel(kernel(n=3) if role == "temp" else kernel(n=3)[1]) == [27]
    for size in (2**19, 2**30, 2**32 - 1, 2**32, 2**64):
        with pytest.raises((MemoryError, ValueError)):
            kernel(n=size)


def test_packed_tensors_are_given_in_their_plain_layout():
    A, x, y = scattered(40, 30), np.arange(30.0), np.ones(40)
    source = "in A: sparse[m, n] packed; in x: dense[n] packed; inout y: dense[m] packed; out z: dense[m] packed;"
    z = pebblec.compile(source + "y += A * x; z = 2 * y;", {"A": A}, M=16, B=4, shape="trace")(A=A, x=x, y=y)
    assert_allclose(y, 1 + A @ x)
    assert_allclose(z, 2 * y)


def test_phases_keep_their_temps_apart():
    source = """size n = dynamic; in w: dense[n]; in x: dense[n]; temp t: dense[n]; out y: dense[n];
        phase prepare { t = 2 * w; y = w; } phase apply { y[i] += t[i] * x[i]; }"""
    kernel = pebblec.compile(source)
    one, other = kernel.phases(n=2), kernel.phases(n=2)
    with pytest.raises(RuntimeError, match="`prepare` must run before `apply`"):
        one["apply"](x=[1, 1], y=np.zeros(2))
    y = one["prepare"](w=[1, 2])
    other["prepare"](w=[7, 7])
    assert kernel(w=[1, 2], x=[10, 10]).tolist() == [21, 42]
    one["apply"](x=[10, 10], y=y)
    assert y.tolist() == [21, 42]
    with pytest.raises(ValueError, match="`w` has the shape"):
        one["prepare"](w=[1, 2, 3])
    with pytest.raises(TypeError, match="need the size `n`"):
        kernel.phases()


def test_threads_may_call_one_kernel_at_once():
    A = poisson(20)
    source = "const A: sparse[n, n]; in x: dense[n]; temp t: dense[n]; out y: dense[n]; t = A * x; y = A * t;"
    kernel, vectors = pebblec.compile(source, {"A": A}), np.random.default_rng(0).random((2000, 400))
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(lambda x: kernel(x=x), vectors)), vectors @ A @ A, atol=1e-12)


def test_a_call_releases_the_gil():
    # The `solve` makes each round store its counts.
    rounds = "repeat steps { x[i] = x[i] + 1; solve x[0] += 0 * x[1]; }"
    kernel = pebblec.compile("size steps = dynamic; inout x: dense[64];" + rounds)
    x, seen = np.zeros(64), set()
    caller = threading.Thread(target=lambda: kernel(x=x, steps=20_000_000))
    caller.start()
    while caller.is_alive():
        seen.add(x[1])
    assert x[1] == 20_000_000 and seen - {0, x[1]}


def test_openmp_gives_the_same_bits_also_in_a_fork():
    script = """
        import os
        source = "size n = dynamic; in x: dense[n, 64]; out y: dense[n, 64]; y[i, j] = x[i - 1, j] + 0.1 * x[i, j];"
        x = np.random.default_rng(0).random((20000, 64))
        expected, kernel = pebblec.compile(source)(x=x), pebblec.compile(source, threads=True)
        before = len(os.listdir("/proc/self/task"))
        assert (kernel(x=x) == expected).all() and len(os.listdir("/proc/self/task")) > before
        if os.fork() == 0:
            os._exit(0 if (kernel(x=x) == expected).all() else 1)
        del kernel
        print(os.wait()[1])
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "2")
        assert printed(python(script)) == "0"


def test_a_graph_is_a_kernel_of_numbers():
    kernel = pebblec.compile('// a sum\ndigraph { a -> sum; b -> sum }')
    assert kernel(a=1, b=2.5) == 3.5
