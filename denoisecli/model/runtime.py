"""Runs the networks with ONNX Runtime, which loads only when one is needed."""

import os
import threading
from contextlib import nullcontext, suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.model.contract import CELL
from denoisecli.model.gpu import start_on_gpu
from denoisecli.model.weights_folder import is_format_1, read_network, weights_folder

FORMAT_1_INPUTS = {"context": "survey", "spectrum": "traits"}
FORMAT_1_MARGIN = 32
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
        """On one example, without the axis of the batch."""
        names = FORMAT_1_INPUTS if self.is_format_1 else {}
        feed = {names.get(key, key): np.ascontiguousarray(v, np.float32)[None] for key, v in inputs.items()}
        with self._turn:
            result: Array = self._session.run(None, feed)[0][0]
            if self._on_cpu:  # A faulty driver gives wrong values, and no error.
                if (
                    not np.abs(result - self._on_cpu.run(**inputs)).max()
                    <= GPU_TOLERANCE * inputs["sigma"].max()
                ):
                    raise DenoiseError(f"the GPU ({self.provider}) disagrees with the CPU; use --device cpu")
                self._on_cpu = None
        return result


_cached_network = lru_cache(12)(Network)
forget_networks = _cached_network.cache_clear


def load_network(name: str, device: str = "cpu", size: tuple[int, int] | None = None) -> Network:
    """With a `size`, it takes only pictures of that height and width, and is a tenth faster."""
    with _loading:
        return _cached_network(weights_folder(), name, device, size)
