"""Runs the trained networks with ONNX Runtime, which loads only when one is needed."""

import os
import threading
from functools import cache
from typing import Any

import numpy as np

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array

SHIPPED = os.path.join(os.path.dirname(__file__), "weights")
NETWORKS = "describer", "judge", "denoiser"
CHECKSUMS = "SHA256SUMS"
CELL = 16  # pixels along the side of the squares for which noise is described
FAR = 1e9  # stands for a black or a white that a picture never comes near

_loading = threading.Lock()


def _path_of(name: str) -> str:
    return os.path.join(os.environ.get("DENOISECLI_WEIGHTS") or SHIPPED, f"{name}.onnx")


def _checked(path: str) -> bytes:
    """A changed byte among the weights would load well, and quietly spoil every picture."""
    from hashlib import sha256
    from pathlib import Path

    try:
        model, sums = Path(path).read_bytes(), Path(path).with_name(CHECKSUMS).read_bytes()
    except OSError as error:
        raise DenoiseError(
            f"the model {error.filename} cannot be read ({explain(error)}); reinstall denoisecli"
        ) from None
    if sha256(model).hexdigest().encode() not in sums:
        raise DenoiseError(f"the model {path} is damaged; reinstall denoisecli")
    return model


def check_weights() -> None:
    for name in NETWORKS:
        _checked(_path_of(name))


@cache
def _session(path: str) -> Any:
    model = _checked(path)
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import onnxruntime
    except ImportError as error:
        raise DenoiseError(f"ONNX Runtime cannot be loaded ({error}); reinstall denoisecli") from None
    options = onnxruntime.SessionOptions()
    # Tiles and files are spread over the cores here. A pool of its own would not survive a fork either.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it would keep a plan for every size of tile
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def run(name: str, **inputs: Array) -> Array:
    """On one example, without the axis of the batch. Any number of threads may call this at once."""
    with _loading:
        session = _session(_path_of(name))
    feed = {key: np.ascontiguousarray(value, np.float32)[None] for key, value in inputs.items()}
    result: Array = session.run(None, feed)[0][0]
    return result
