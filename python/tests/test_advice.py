"""Messages advise the arguments of Python, and the command's messages its flags."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support import DOUBLE, poisson

import pebblec

FLAG = re.compile(r"(?<!\S)`?(--[a-z]|-[DMB]\b)")
COPY = "in x: dense[n]; out y: dense[n]; y = x;"
SPMV = "const A: sparse[n, n]; in x: dense[n]; inout y: dense[n]; y += A * x;"


@pytest.mark.parametrize(
    ("source", "data", "options", "words"),
    [
        (SPMV, {"n": 3}, {}, ['pass data={"A": TENSOR}, or']),
        (COPY, {}, {}, ['or pass data={"n": NUMBER}']),
        (DOUBLE, {"k": 3}, {}, ['data["k"]: <kernel> has no size named `k`']),
        (DOUBLE, {"z": [1.0]}, {}, ['data["z"]: <kernel> has no tensor named `z`']),
        (COPY, {"n": 2**40}, {}, ['data={"n": 1099511627776} exceeds']),
        (COPY, {"n": 2, "x": np.ones(3)}, {}, ['`n` is 2 because of data={"n": 2}']),
        (f"size n = 2; {COPY}", {"x": np.ones(3)}, {}, ['which data={"n": NUMBER} overrides']),
        (f"size n = dynamic; {COPY}", {}, {}, ['data={"n": NUMBER} fixes the size']),
        (DOUBLE, {}, {"M": 1}, ["and M=1 B=1 holds 1", "the least that works is M=2"]),
        (f"{DOUBLE} out z: dense[3]; z = y;", {}, {"scheduler": "christofides"}, ['use `scheduler="auto"`']),
    ],
)
def test_an_error(source, data, options, words):
    with pytest.raises(pebblec.Error) as caught:
        pebblec.schedule(source, data, **options)
    message = str(caught.value)
    assert all(each in message for each in words) and not FLAG.search(message), message


def test_an_error_of_the_c():
    with pytest.raises(pebblec.Error, match='cannot be dynamic(?s:.*)data={"n": NUMBER} fixes the size'):
        pebblec.compile("size n = dynamic; in x: dense[n]; out y: dense[n]; y[i] = x[i - 1];", shape="trace")


def test_a_warning():
    with pytest.warns(UserWarning, match="so threads=True has no effect(?s:.*)leave out `scheduler`") as heard:
        pebblec.compile(SPMV, {"A": poisson(2)}, threads=True, shape="trace")
    assert not any(FLAG.search(str(each.message)) for each in heard)


def test_the_users_own_text_stays():
    with pytest.raises(pebblec.Error, match="// pass -D n=NUMBER or --bind x=FILE"):
        pebblec.compile(f"{COPY} // pass -D n=NUMBER or --bind x=FILE")
    with pytest.raises(pebblec.Error, match="--bind x=FILE -M 2.npy"):
        pebblec.compile(DOUBLE, {"x": "--bind x=FILE -M 2.npy"})


def test_the_command_advises_its_flags():
    command = [sys.executable, "-m", "pebblec", "check", "-"]
    ran = subprocess.run(command, input=COPY, capture_output=True, text=True, check=False)
    assert "or pass -D n=NUMBER" in ran.stderr
