"""Runs the networks with ONNX Runtime, which loads only when one is needed."""

import os
import threading
from contextlib import nullcontext, suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.model.contract import CELL, LOG_SIGMA, SIGMA_FLOOR
from denoisecli.model.gpu import start_on_gpu
from denoisecli.model.noise_map import LARGEST_LOG_SIGMA, probability
from denoisecli.model.weights_folder import is_format_1, read_network, weights_folder
from denoisecli.numerics.smoothstep import smoothstep

FORMAT_1_INPUTS = {"context": "survey", "spectrum": "traits"}
FORMAT_1_MARGIN = 32
# Its estimator says how probable noise is. Its σ fades in between these two probabilities.
FORMAT_1_CLEAN, FORMAT_1_NOISY = 0.1, 0.4
# A GPU may differ from the CPU by this share of the largest σ. Rounding gives a hundredth of that.
GPU_TOLERANCE = 0.05

_loading = threading.Lock()


@cache
def _onnxruntime() -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import onnxruntime as ort
    except ImportError as error:
        raise DenoiseError(f"ONNX Runtime cannot be loaded ({error}); reinstall denoisecli") from None
    ort.set_default_logger_severity(4)
    # All sessions share one pool of memory, or each would keep room for its largest tile.
    memory = ort.OrtMemoryInfo("Cpu", ort.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, ort.OrtMemType.DEFAULT)
    with suppress(RuntimeError):  # The calling program has registered one already.
        ort.create_and_register_allocator(memory, ort.OrtArenaCfg({"arena_extend_strategy": 1}))
    return ort


class Network:
    """One of the contract's networks, ready to run. Any number of threads may use it at once."""

    def __init__(self, folder: str, name: str, device: str, size: tuple[int, int] | None) -> None:
        model, ort = read_network(folder, name), _onnxruntime()
        options = ort.SessionOptions()
        # Tiles and files are spread over the cores already, and ONNX Runtime's threads do not survive a fork.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern = False  # It would keep a plan for every size of tile.
        options.add_session_config_entry("session.use_env_allocators", "1")
        for axis, length in enumerate(size or (), start=2):
            for given, factor in (("picture", 1), ("sigma", CELL), ("spectrum", CELL)):
                options.add_free_dimension_override_by_name(f"{given}{axis}", length // factor)
        self.is_format_1, self._on_cpu = is_format_1(folder), None
        if device == "gpu":
            self._session = start_on_gpu(ort, model, options)
            self._on_cpu = Network(folder, name, "cpu", None)
        else:
            self._session = ort.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        self._turn = threading.Lock() if device == "gpu" else nullcontext()
        self.provider: str = self._session.get_providers()[0]
        # So many pixels around a tile are enough for its result not to show the cut.
        self.margin = int(self._session.get_modelmeta().custom_metadata_map.get("margin", FORMAT_1_MARGIN))

    def run(self, **inputs: Array) -> Array:
        """Returns the output for one example. Shapes are the contract's, without the axis of the batch."""
        names = FORMAT_1_INPUTS if self.is_format_1 else {}
        feed = {names.get(key, key): np.ascontiguousarray(v, np.float32)[None] for key, v in inputs.items()}
        with self._turn:
            result: Array = self._session.run(None, feed)[0][0]
            if self._on_cpu:  # A faulty driver gives wrong values, and no error.
                difference = np.abs(result - self._on_cpu.run(**inputs)).max()
                if not difference <= GPU_TOLERANCE * inputs["sigma"].max():
                    raise DenoiseError(f"the GPU ({self.provider}) disagrees with the CPU; use --device cpu")
                self._on_cpu = None
        return _from_format_1(result) if self.is_format_1 and "context" in inputs else result


def _from_format_1(outputs: Array) -> Array:
    presence, outputs = smoothstep(probability(outputs[:, 0]), FORMAT_1_CLEAN, FORMAT_1_NOISY), outputs[:, 1:]
    sigma = presence * np.exp(np.minimum(outputs[:, LOG_SIGMA], LARGEST_LOG_SIGMA))
    outputs[:, LOG_SIGMA] = np.log(sigma + SIGMA_FLOOR)
    return outputs


_cached_network = lru_cache(12)(Network)
forget_networks = _cached_network.cache_clear


def load_network(name: str, device: str = "cpu", size: tuple[int, int] | None = None) -> Network:
    """With a `size`, it takes only pictures of that height and width, and is a tenth faster."""
    with _loading:
        return _cached_network(weights_folder(), name, device, size)
