"""Built code is loaded whatever the temporary folder allows, and runs in any fork."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import DOUBLE

import pebblec
from pebblec import _native


@pytest.fixture(params=["from memory", "from a file"])
def temporary(request, monkeypatch, tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    if request.param == "from a file":
        monkeypatch.delattr(os, "memfd_create", raising=False)
    return folder


def assert_each_runs_its_own_code():
    kernels = [pebblec.compile(DOUBLE.replace("2", digit)) for digit in "456"]
    assert [kernel(x=[1, 0, 0])[0] for kernel in kernels] == [4, 5, 6]


def forbid_code(monkeypatch, folder):
    """As a mount with `noexec` does."""
    library = _native.Library

    def load(path, *rest):
        if Path(path).resolve().is_relative_to(folder):
            raise pebblec.Error("cannot load the built kernel: failed to map segment from shared object")
        return library(path, *rest)

    monkeypatch.setattr(_native, "Library", load)


def test_loading_leaves_nothing_behind(temporary):
    descriptors = len(os.listdir("/proc/self/fd"))
    assert_each_runs_its_own_code()
    assert not list(temporary.iterdir()) and len(os.listdir("/proc/self/fd")) <= descriptors


def test_nfs_cannot_delete_a_mapped_file(temporary, monkeypatch):
    unlink = os.unlink

    def unlink_unless_mapped(path, *, dir_fd=None):
        if f"/{os.path.basename(path)}\n" in Path("/proc/self/maps").read_text():
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", unlink_unless_mapped)
    assert_each_runs_its_own_code()


def test_the_temporary_folder_may_forbid_code(temporary, cache, monkeypatch):
    forbid_code(monkeypatch, temporary)
    assert_each_runs_its_own_code()
    assert len(list(cache.iterdir())) == 2 * 3


def test_every_folder_may_forbid_code(temporary, monkeypatch):
    forbid_code(monkeypatch, temporary.parent)
    if hasattr(os, "memfd_create"):
        assert_each_runs_its_own_code()
    else:
        with pytest.raises(pebblec.Error, match="failed to map segment"):
            pebblec.compile(DOUBLE)


FORK = """
import ctypes, os, signal, sys

def other_library():
    region = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
    ctypes.CDLL("libgomp.so.1").GOMP_parallel(region, None, 2, 0)

def package():
    import pebblec

def load():
    import pebblec
    global kernel
    source = "size n = dynamic; in x: dense[n, 64]; out y: dense[n, 64]; y[i, j] = x[i - 1, j] + 2 * x[i, j];"
    kernel = pebblec.compile(source, threads=True)

def call():
    import numpy as np
    before = len(os.listdir("/proc/self/task"))
    assert (kernel(x=np.ones((20000, 64)))[1:] == 3).all()
    print("threads" if len(os.listdir("/proc/self/task")) > before else "alone", flush=True)

def fork():
    if os.fork():
        os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
    signal.alarm(100)

for step in sys.argv[1:]:
    globals()[step]()
"""


@pytest.mark.skipif(not shutil.which("gcc"), reason="libgomp is gcc's")
@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ("other_library load fork call", "alone"),
        ("other_library package fork load call", "alone"),
        ("other_library fork load call", "alone"),
        ("other_library fork load fork call", "alone"),
        ("package fork load call fork call", "threads alone"),
        ("fork load call", "threads"),
        ("other_library load call", "threads"),
    ],
)
def test_a_fork_starts_threads_only_where_openmp_has_lost_none(steps, expected):
    command = [sys.executable, "-c", FORK, *steps.split()]
    variables = {**os.environ, "CC": "gcc", "OMP_NUM_THREADS": "3"}
    assert subprocess.check_output(command, env=variables, text=True).split() == expected.split()
