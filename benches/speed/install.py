"""Installs the peers and the Python packages. This module needs none of them."""

import os
import subprocess
import sys
from pathlib import Path

DEBIAN_PACKAGES = ["g++", "libeigen3-dev", "libxsmm-dev", "valgrind"]
CONDA_PACKAGES = ["suitesparse>=7.10", "libblas=*=*openblas", "libopenblas>=0.3.30"]


def _run(command: list[str]) -> None:
    subprocess.run(command, stdout=sys.stderr, check=True)


def _install_python_packages() -> None:
    requirements = Path(__file__).parent / "requirements.txt"
    _run([sys.executable, "-m", "pip", "install", "--requirement", str(requirements)])


def install() -> None:
    _install_python_packages()
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    _run([*as_root, "apt-get", "install", "--yes", *DEBIAN_PACKAGES])


def suitesparse_prefix(cache: Path) -> Path:
    return cache / "suitesparse"


def install_solvers(cache: Path) -> None:
    """Debian's SuiteSparse runs on whichever BLAS the system has, which by default is the reference one."""
    _install_python_packages()
    where = ["--prefix", str(suitesparse_prefix(cache)), "--override-channels", "--channel", "conda-forge"]
    _run(["micromamba", "create", "--quiet", "--yes", *where, *CONDA_PACKAGES])
