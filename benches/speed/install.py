"""Installs the peers and the Python packages. This module needs none of them."""

import os
import subprocess
import sys
from pathlib import Path

DEBIAN_PACKAGES = ["g++", "libeigen3-dev", "libopenblas0-serial", "libsuitesparse-dev", "libxsmm-dev", "valgrind"]


def install() -> None:
    requirements = Path(__file__).parent / "requirements.txt"
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    for command in (
        [sys.executable, "-m", "pip", "install", "--requirement", str(requirements)],
        [*as_root, "apt-get", "install", "--yes", *DEBIAN_PACKAGES],
    ):
        subprocess.run(command, stdout=sys.stderr, check=True)
