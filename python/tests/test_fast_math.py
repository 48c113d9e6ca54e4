"""Flags in the environment that would change what a kernel computes."""

import shutil

import pytest
from support import DOUBLE, printed, python, shell_script

import pebblec

IEEE = """
    import sys
    kernel = pebblec.compile("in x: dense[2]; out y: dense[2]; out z: dense[2]; y[i] = max(x[i], 0); z = 0.25 * x;")
    y, z = kernel(x=[np.nan, sys.float_info.min])
    print(y[0], z[1], sys.float_info.min / 4)
"""
EXPECTED = "nan 5.562684646268003e-309 5.562684646268003e-309"


@pytest.fixture(params=["gcc", "clang"])
def compiler(request):
    return shutil.which(request.param) or pytest.skip(f"there is no {request.param}")


@pytest.mark.parametrize("flag", ["-Ofast", "-ffast-math", "-funsafe-math-optimizations", "-ffinite-math-only"])
@pytest.mark.parametrize("place", ["CFLAGS", "CC", "script", "file"])
def test_fast_math_changes_neither_kernel_nor_interpreter(compiler, flag, place, monkeypatch, tmp_path):
    (file := tmp_path / "flags").write_text(flag)
    script = shell_script(tmp_path / "fast", f'exec {compiler} {flag} "$@"')
    monkeypatch.setenv("CC", {"CC": f"{compiler} {flag}", "script": script}.get(place, compiler))
    monkeypatch.setenv("CFLAGS", "-Werror " + {"CFLAGS": flag, "file": f"@{file}"}.get(place, ""))
    assert printed(python(IEEE)) == EXPECTED


def test_a_compiler_that_insists_on_fast_math_is_refused(compiler, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", shell_script(tmp_path / "fast", f'exec {compiler} "$@" -ffast-math'))
    with pytest.raises(pebblec.Error, match="insists on fast math"):
        pebblec.compile(DOUBLE)
