"""The C compiler, the cache, and faults of a compilation."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from support import DOUBLE, poisson, printed, python, shell_script, spellings

import pebblec
from pebblec import _cache, _progress, _toolchain

FILES_OF_A_KERNEL = 2
CALL = f"print(pebblec.compile({DOUBLE!r})(x=[1, 2, 3]).sum())"


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Counts the libraries that `$CC` has made."""
    log = tmp_path / "log"
    log.touch()
    monkeypatch.setenv("CC", shell_script(tmp_path / "counted", f'echo "$@" >> "{log}"; exec cc "$@"'))
    return lambda: log.read_text().count("-shared")


def assert_works():
    assert pebblec.compile(DOUBLE)(x=[1, 2, 3]).tolist() == [2, 4, 6]


def test_a_fault_in_the_kernel_is_rendered():
    with pytest.raises(pebblec.Error, match=r"no tensor is named `z`(?s:.*)<kernel>:2:5(?s:.*)y = z;"):
        pebblec.compile("out y: dense[3];\ny = z;")
    for source, words in [("out y dense[3];", "expected"), ("ldll", "did you mean `ldl`"), ("no.peb", "cannot read")]:
        with pytest.raises(pebblec.Error, match=words):
            pebblec.compile(source)


def test_warnings_point_at_the_caller_also_from_the_cache():
    for _ in range(2):
        with pytest.warns(UserWarning, match="source") as heard:
            pebblec.compile("size source = 1; inout d: dense[3]; d[source] = 0;")
        assert heard[0].filename == __file__


@pytest.mark.parametrize(
    ("data", "options", "kind", "words"),
    [
        ({}, {"thread": True}, TypeError, "no option is named `thread`"),
        ({}, {"threads": 4}, TypeError, "`threads` must be True or False"),
        ({}, {"effort": "huge"}, ValueError, "`effort` must be one of fast, normal, max"),
        ({}, {"M": 0}, ValueError, "`M` must be at least 1"),
        ({}, {"M": 1.5}, TypeError, "`M`"),
        ({"k": 6.0}, {}, TypeError, "`k`, and a size must be a whole number"),
        ({"k": -1}, {}, ValueError, "`k`"),
        ({"x": object()}, {}, TypeError, "`x`"),
        ({"x": np.ones(4)}, {}, pebblec.Error, "this dimension is 3"),
        ([1], {}, TypeError, "`data`"),
    ],
)
def test_bad_data_and_options(data, options, kind, words):
    with pytest.raises(kind, match=words):
        pebblec.compile(DOUBLE, data, **options)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"CC": "no-such-compiler"}, r"no C compiler: \$CC names `no-such-compiler`"),
        ({"CC": "", "PATH": ""}, r"no C compiler: \$CC is not set"),
        ({"CC": "false"}, "the C compiler `false .* failed with status 1"),
        ({"CC": "true"}, "made no library"),
        ({"CFLAGS": "-fno-such-flag"}, "error.*-fno-such-flag"),
    ],
)
def test_without_a_working_compiler(monkeypatch, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(pebblec.Error, match=words):
        pebblec.compile(DOUBLE)


def test_equal_requests_are_built_once(builds):
    A = poisson(2)
    for number, given in enumerate(spellings(A)):
        pebblec.operator(given)
        # The zeros in a diagonal or a block are part of a solver's pattern.
        pebblec.ldl((A if given.format in ("dia", "bsr") else given) * (number + 1))
    assert builds() == 2
    assert [printed(python(CALL)) for _ in range(2)] == ["12.0"] * 2
    for value in (1.0, 2.0):
        pebblec.compile("spmv", {"A": value * A.toarray()})
    assert builds() == 4


def test_all_that_affects_a_kernel_causes_a_build(builds, monkeypatch, tmp_path):
    source, file = "size k = 1; const c: dense[]; out y: dense[k]; y = c;", tmp_path / "c.npy"

    def rebuilt(expected, data, **options):
        before = builds()
        return pebblec.compile(source, data, **options)().tolist() == expected and builds() == before + 1

    assert rebuilt([1], {"c": 1.0}) and not rebuilt([1], {"c": 1.0})
    assert pebblec.compile(source, {"c": 2.0})().tolist() == [2]
    assert rebuilt([2, 2], {"c": 2.0, "k": 2}) and rebuilt([2], {"c": 2.0}, fma=False)
    for value in (3.0, 4.0):
        np.save(file, value)
        assert pebblec.compile(source, {"c": file})().tolist() == [value]
    monkeypatch.setenv("CFLAGS", "-O1")
    assert rebuilt([1], {"c": 1.0})
    os.utime(os.environ["CC"], (0, 0))
    assert rebuilt([1], {"c": 1.0})
    monkeypatch.setattr(_toolchain, "_processor", lambda: ["another"])
    _toolchain._probe.cache_clear()
    assert rebuilt([1], {"c": 1.0})


def test_a_change_to_an_imported_file_is_seen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = 'import "outer.peb"; out y: dense[1]; fill(y);'
    (tmp_path / "kernel.peb").write_text(source)
    (tmp_path / "outer.peb").write_text('import "inner.peb";')
    for value in 1, 2:
        (tmp_path / "inner.peb").write_text(f"proc fill(out v: dense[n]) {{ v = {value}; }}")
        assert [pebblec.compile(given)().item() for given in [source, "kernel.peb"] * 2] == [value] * 4


def test_a_tensor_is_picked_from_a_file_of_several(builds, tmp_path):
    source, file = "const c: dense[1, 1]; out y: dense[1, 1]; y = c;", tmp_path / "my model.npz"
    for scale in 1.0, 10.0:
        np.savez(file, a=[[scale]], b=[[2 * scale]])
        results = [pebblec.compile(source, {"c": f"{file}:{name}"})().item() for name in "abab"]
        assert results == [scale, 2 * scale] * 2 and builds() == 1
    y = np.zeros(1)
    pebblec.compile(f"{file}:b")(x=[3], y=y)
    assert y.tolist() == [60]


def test_a_warning_about_a_file_is_heard(tmp_path):
    (file := tmp_path / "graph.txt").write_text("# Undirected graph\n0 1\n")
    with pytest.warns(UserWarning, match="undirected"):
        pebblec.compile(file)


def test_a_damaged_entry_is_rebuilt_and_spares_running_code(builds, cache):
    running = pebblec.compile(DOUBLE)
    damages = [lambda _: b"", lambda whole: whole[:999], lambda whole: whole[:999] + b"\xa5" * 9 + whole[1008:]]
    for count, damage in enumerate(damages, 2):
        for entry in cache.iterdir():
            entry.write_bytes(damage(entry.read_bytes()))
        assert running(x=[1, 1, 1]).sum() == 6
        assert_works()
        assert_works()
        assert builds() == count


def test_the_cache_may_be_deleted_during_a_build(cache, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", shell_script(tmp_path / "deleting", f'rm -rf "{cache}"; exec cc "$@"'))
    assert_works()
    assert len(list(cache.iterdir())) == FILES_OF_A_KERNEL


def test_processes_may_build_at_once(cache):
    assert [printed(each) for each in [python(CALL) for _ in range(4)]] == ["12.0"] * 4
    assert len(list(cache.iterdir())) == FILES_OF_A_KERNEL


def test_the_cache_is_the_users_own(cache, monkeypatch, tmp_path):
    assert_works()
    assert cache.stat().st_mode & 0o777 == 0o700
    cache.chmod(0o777)
    with pytest.warns(UserWarning, match="other users can write"):
        assert_works()
    monkeypatch.setenv("PEBBLEC_CACHE", __file__)
    with pytest.warns(UserWarning, match="not cached"):
        assert_works()
    monkeypatch.delenv("PEBBLEC_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "shared"))
    assert_works()
    assert len(list((tmp_path / "shared/pebblec").iterdir())) == FILES_OF_A_KERNEL


@pytest.mark.parametrize("umask", [0o000, 0o002, 0o027])
def test_what_the_cache_makes_is_private_under_any_umask(cache, monkeypatch, umask):
    for folder in (cache / "one/two", cache / "one"):
        monkeypatch.setenv("PEBBLEC_CACHE", str(folder))
        assert printed(python(f"import warnings; warnings.simplefilter('error'); {CALL}", umask=umask)) == "12.0"
    modes = sorted(path.stat().st_mode & 0o777 for path in [cache, *cache.rglob("*")])
    assert modes == [0o600] * 2 * FILES_OF_A_KERNEL + [0o700] * 3


def test_the_warning_gives_the_command_that_mends_the_cache(builds, monkeypatch, tmp_path):
    (folder := tmp_path / "it's shared").mkdir()
    folder.chmod(0o775)
    monkeypatch.setenv("PEBBLEC_CACHE", str(folder))
    with pytest.warns(UserWarning, match="other users can write") as heard:
        assert_works()
    subprocess.run(str(heard[0].message).split("`")[1], shell=True, check=True)
    assert_works()
    assert_works()
    assert builds() == 2
    for entry in folder.iterdir():
        entry.chmod(0o664)
    assert_works()
    assert builds() == 3


def test_a_full_cache_drops_what_was_used_longest_ago(builds, cache, monkeypatch):
    first, second, third = (DOUBLE.replace("2", digit) for digit in "456")
    pebblec.compile(first)
    monkeypatch.setattr(_cache, "MOST_BYTES", 2.25 * sum(entry.stat().st_size for entry in cache.iterdir()))
    (cache / "notes").write_text("not an entry")
    for source in (second, first, third, first):
        pebblec.compile(source)
    assert builds() == 3 and len(list(cache.iterdir())) == 2 * FILES_OF_A_KERNEL + 1 and (cache / "notes").exists()


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def status(process):
    """The fields that follow its name, or none if it has ended."""
    try:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []
    return [] if fields[0] == "Z" else fields


def busy_worker(parent):
    """A child that has computed for a fifth of a second."""
    processes = ((name, status(name)) for name in os.listdir("/proc") if name.isdigit())
    return next((name for name, own in processes if own and int(own[1]) == parent and int(own[11]) > 20), None)


LONG = "const A: sparse[n, n] = random(0.0001, 1); size n = 200000; in x: dense[n]; inout y: dense[n]; y += A * x;"


@pytest.mark.parametrize("call", ["compile(source, effort='max')", "schedule(source, effort='max')", "lu(A)"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_stops_the_search(call, ending):
    caller = python(f"""
        from scipy import sparse
        A = sparse.random_array((20000, 20000), density=0.0005, rng=0) + sparse.eye_array(20000)
        source = {LONG!r}
        try: pebblec.{call}
        except KeyboardInterrupt: {CALL}
    """)
    worker = wait_until(lambda: busy_worker(caller.pid))
    caller.send_signal(ending)
    assert caller.communicate()[0] == ("12.0\n" if ending == signal.SIGINT else "")
    wait_until(lambda: not status(worker))


def test_ctrl_c_stops_the_c_compiler_and_what_it_started(cache, monkeypatch, tmp_path):
    note = tmp_path / "sleeper"
    slow = f'case "$*" in *-shared*) sleep 600 & echo $! > "{note}"; wait;; esac; exec cc "$@"'
    monkeypatch.setenv("CC", shell_script(tmp_path / "slow", slow))
    monkeypatch.setenv("TMPDIR", str(cache))
    cache.mkdir(0o700)
    caller = python(f"try: {CALL}\nexcept KeyboardInterrupt: print('stopped')")
    sleeper = wait_until(lambda: note.exists() and note.read_text().strip())
    caller.send_signal(signal.SIGINT)
    assert printed(caller) == "stopped" and not list(cache.iterdir())
    wait_until(lambda: not status(sleeper))


def test_a_compilation_that_runs_out_of_memory_raises():
    caller = python("""
        import resource
        pebblec.compile
        resource.setrlimit(resource.RLIMIT_AS, (1 << 29, 1 << 29))
        try: pebblec.compile("const c: dense[99000000] = 1; out s: dense[]; s = c[i];")
        except pebblec.Error as fault: print(fault)
    """)
    assert "out of memory" in printed(caller)


def test_the_command_is_installed_and_needs_no_scipy(tmp_path):
    command = [Path(sys.executable).with_name("pebblec"), "check", "-"]
    ran = [subprocess.run(command, input=text, capture_output=True, text=True, check=False) for text in (DOUBLE, "y")]
    assert [each.returncode for each in ran] == [0, 1] and ran[0].stderr == "ok: 3 terms\n"
    imports = subprocess.check_output([sys.executable, "-c", "import sys, pebblec.__main__; print(*sys.modules)"])
    assert b"pebblec._native" in imports and b"numpy" not in imports
    (tmp_path / "long.peb").write_text(LONG)
    with subprocess.Popen([command[0], "compile", "long.peb", "--effort", "max", "-o", "out"], cwd=tmp_path) as search:
        wait_until(lambda: busy_worker(os.getpid()))
        search.send_signal(signal.SIGINT)
        assert search.wait() == -signal.SIGINT and not (tmp_path / "out").exists()


def test_a_second_matrix_with_the_same_code_needs_no_c_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PEBBLEC_CACHE", str(tmp_path))
    builds, build, random = [], _toolchain.Toolchain.build, np.random.default_rng(0)
    monkeypatch.setattr(_toolchain.Toolchain, "build", lambda *given: builds.append(len(given[1])) or build(*given))
    operators = []
    for rows in 4000, 4000, 6400:
        A = sparse.csr_array((random.random(3 * rows), (np.arange(3 * rows) // 3, random.permutation(3 * rows))))
        operators.append((pebblec.operator(A), A))
    assert len(builds) == 1 and builds[0] < 20_000
    for op, A in operators:
        assert np.allclose(op @ np.arange(A.shape[1]), A @ np.arange(A.shape[1]))


def test_a_long_build_shows_its_progress(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("PEBBLEC_CACHE", str(tmp_path))
    monkeypatch.setattr(_progress, "PATIENCE_SECONDS", 0)
    pebblec.operator(sparse.eye_array(3))
    assert capsys.readouterr().err == ""
    pebblec.operator(sparse.eye_array(4), progress=True)
    assert re.fullmatch(r"(\rpebblec: [^\r]+ s *)+\r +\r", capsys.readouterr().err)
