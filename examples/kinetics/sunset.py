"""Steps a column of air through a sunset by kinetics.peb, and checks it against scipy. Needs `pebblec` and `cc`."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
CELLS, STEPS, SECONDS = 1003, 360, 3600

# The numbers are made up, with about the stratosphere's magnitudes. They count molecules in a cubic centimetre.
CONSTANTS = np.array([1e-10, 2e-16, 6e-4, 1e-15, 5e-15, 1e-11, 1e-2, 3e-18, 0.2, 8e-13, 1e-5])
NEEDS_LIGHT = np.isin(range(len(CONSTANTS)), [0, 2, 6, 8])
AT_FIRST = np.array([8e16, 2e8, 3e12, 1e9, 2e9, 0, 0])


def constants(time: float, own: Array) -> Array:
    """A column for each cell. The light fades to nothing in half of the time."""
    return np.where(NEEDS_LIGHT[:, None], max(0, 1 - 2 * time / SECONDS) ** 2 * own, own)


def slope(time: float, y: Array, own: Array) -> Array:
    o2, o, o3, no, no2, no3, n2o5 = y
    r = constants(time, own)[:, 0] * [o2, o * o2, o3, o * o3, no * o3, no2 * o, no2, no2 * o3, no3, no2 * no3, n2o5]
    return np.array([
        -r[0] - r[1] + r[2] + 2 * r[3] + r[4] + r[5] + r[7],
        2 * r[0] - r[1] + r[2] - r[3] - r[5] + r[6] + r[8],
        r[1] - r[2] - r[3] - r[4] - r[7],
        -r[4] + r[5] + r[6],
        r[4] - r[5] - r[6] - r[7] + r[8] - r[9] + r[10],
        r[7] - r[8] - r[9] + r[10],
        r[9] - r[10],
    ])


def build() -> ctypes.CDLL:
    kernel = Path(__file__).with_name("kinetics.peb")
    with tempfile.TemporaryDirectory() as folder:
        source, library = f"{folder}/kinetics.c", f"{folder}/kinetics.so"
        subprocess.run(["pebblec", "compile", kernel, "--emit", "c", "-o", source], check=True)
        subprocess.run(["cc", "-O2", "-march=native", "-shared", "-fPIC", source, "-lm", "-o", library], check=True)
        return ctypes.CDLL(library)


def main() -> None:
    library, random = build(), np.random.default_rng(0)
    own = CONSTANTS[:, None] * random.uniform(0.5, 2, (len(CONSTANTS), CELLS))
    start = AT_FIRST[:, None] * random.uniform(0.5, 2, (len(AT_FIRST), CELLS))
    y, change, dt = start.copy(), np.empty(CELLS), SECONDS / STEPS
    for step in range(STEPS):
        k = constants((step + 0.5) * dt, own)
        library.kinetics(ctypes.c_size_t(CELLS), ctypes.byref(ctypes.c_double(dt)), k.ctypes, y.ctypes, change.ctypes)
        assert change.max() < 1e-6, f"Newton's method has not converged in step {step}"
    for cell in 0, CELLS // 2, CELLS - 1:
        right = solve_ivp(slope, (0, SECONDS), start[:, cell], "Radau", args=(own[:, [cell]],), rtol=1e-8, atol=1e-2)
        np.testing.assert_allclose(y[:, cell], right.y[:, -1], rtol=1e-4, atol=1)
        print(f"cell {cell}: ozone {y[2, cell]:.5e}, N2O5 {y[6, cell]:.5e}, right")


if __name__ == "__main__":
    main()
