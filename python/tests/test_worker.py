"""The second interpreter starts wherever the first did."""

import os

import pytest
from support import DOUBLE, printed, python

COST = f"print(pebblec.schedule({DOUBLE!r}).cost)"


@pytest.fixture
def namesakes(tmp_path):
    """A folder of modules with the names of some that the worker needs."""
    (folder := tmp_path / "namesakes").mkdir()
    for name in ("types", "linecache", "pickle", "threading", "pebblec"):
        (folder / f"{name}.py").write_text("raise SystemExit('a namesake was imported')")
    return str(folder)


@pytest.mark.parametrize("flag", ["-I", "-E"])
def test_an_ignored_environment_stays_ignored(flag, namesakes):
    variables = {**os.environ, "PYTHONHOME": "/nowhere", "PYTHONPATH": namesakes, "PYTHONHASHSEED": "none"}
    assert printed(python(COST, flag, env=variables)) == "6"


@pytest.mark.parametrize("flag", ["-P", "-I"])
def test_the_working_folder_stays_off_the_path(flag, namesakes):
    assert printed(python(COST, "-s", flag, cwd=namesakes)) == "6"


@pytest.mark.parametrize(
    "change",
    ["sys.path.insert(0, {})", "os.chdir({})", "os.environ['PYTHONPATH'] = {}", "os.environ['PYTHONHOME'] = {}"],
)
def test_what_the_caller_changes_after_its_start_does_no_harm(change, namesakes):
    assert printed(python(f"import os, sys; pebblec.schedule; {change.format(repr(namesakes))}; {COST}")) == "6"


def test_paths_have_the_callers_encoding(tmp_path):
    (tmp_path / "größe.peb").write_text(DOUBLE)
    variables = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0"}
    script = r"print(pebblec.schedule('gr\xf6\xdfe.peb').cost)"
    assert printed(python(script, "-Xutf8", env=variables, cwd=tmp_path)) == "6"
