"""Makes weights.safetensors: seeded weights, of which the largest quarter in each convolution are kept."""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]
FILE = Path(__file__).with_name("weights.safetensors")
SHAPES = {"conv1": (6, 3, 3, 3), "conv2": (8, 6, 3, 3), "fc": (10, 8)}


def weights() -> dict[str, Array]:
    random, tensors = np.random.RandomState(0), {}
    for layer, shape in SHAPES.items():
        weight = random.normal(0, 0.3, shape)
        if layer != "fc":
            weight[abs(weight) < np.quantile(abs(weight), 0.75)] = 0
        tensors[f"{layer}.weight"] = weight.astype(np.float32)
        tensors[f"{layer}.bias"] = random.normal(0, 0.1, shape[0]).astype(np.float32)
    return tensors


def safetensors(tensors: dict[str, Array]) -> bytes:
    header, data = {}, b""
    for name, tensor in tensors.items():
        header[name] = {"dtype": "F32", "shape": tensor.shape, "data_offsets": [len(data), len(data) + tensor.nbytes]}
        data += tensor.astype("<f4").tobytes()
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    return len(text).to_bytes(8, "little") + text + data


if __name__ == "__main__":
    FILE.write_bytes(safetensors(weights()))
