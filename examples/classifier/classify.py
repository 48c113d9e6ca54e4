"""Builds classifier.peb, and checks its scores against numpy. Needs `pebblec` and `cc`."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from weights import Array, weights

SIDE = 27


def layer(weight: Array, bias: Array, images: Array, stride: int) -> Array:
    padded = np.pad(images, [(0, 0), (0, 0), (1, 1), (1, 1)])
    windows = sliding_window_view(padded, (3, 3), axis=(2, 3))[:, :, ::stride, ::stride]
    sums: Array = np.einsum("oipq,tiyxpq->toyx", weight, windows) + bias[:, None, None]
    return sums.clip(min=0)


def right_scores(images: Array) -> Array:
    w = weights()
    hidden = layer(w["conv1.weight"], w["conv1.bias"], images, 1)
    hidden = layer(w["conv2.weight"], w["conv2.bias"], hidden, 2)
    scores: Array = hidden.mean(axis=(2, 3)) @ w["fc.weight"].T + w["fc.bias"]
    return scores


def build() -> ctypes.CDLL:
    kernel = Path(__file__).with_name("classifier.peb")
    with tempfile.TemporaryDirectory() as folder:
        source, library = f"{folder}/classifier.c", f"{folder}/classifier.so"
        subprocess.run(["pebblec", "compile", kernel, "-D", f"side={SIDE}", "--emit", "c", "-o", source], check=True)
        subprocess.run(["cc", "-O2", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        return ctypes.CDLL(library)


def main() -> None:
    library, random = build(), np.random.default_rng(1)
    for batch in 1, 37:
        images = random.standard_normal((batch, 3, SIDE, SIDE), np.float32)
        scores = np.empty((batch, 10), np.float32)
        library.classifier(ctypes.c_size_t(batch), images.ctypes, scores.ctypes)
        np.testing.assert_allclose(scores, right_scores(images), atol=1e-5)
        print(f"a batch of {batch}: right")


if __name__ == "__main__":
    main()
