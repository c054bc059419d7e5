"""Finds the best execution provider of ONNX Runtime for a GPU."""

from functools import cache
from typing import Any

from denoisecli.core.errors import DenoiseError

# The best first. Each comes with a special build of ONNX Runtime. WebGPU is a plugin for the usual build.
BUILT_IN_PROVIDERS = {
    "CUDAExecutionProvider": {"use_tf32": "0"},
    "MIGraphXExecutionProvider": {},
    "ROCMExecutionProvider": {},
    "DmlExecutionProvider": {},
}
NO_GPU = "--device gpu found no GPU; install its driver (on Linux, with Vulkan), or use --device cpu"


@cache
def _webgpu_devices(ort: Any) -> list[Any]:
    try:
        import onnxruntime_ep_webgpu as webgpu
    except ImportError:
        raise DenoiseError(
            '--device gpu needs the extra gpu; install it, as in pip install ".[gpu]"'
        ) from None
    ort.register_execution_provider_library("webgpu", webgpu.get_library_path())
    return [device for device in ort.get_ep_devices() if device.ep_name == webgpu.get_ep_name()]


def start_on_gpu(ort: Any, model: bytes, options: Any) -> Any:
    """A session on a GPU. ONNX Runtime would fall back to the CPU in silence, which this refuses."""

    def started(**provider: Any) -> Any:
        try:
            session = ort.InferenceSession(model, options, enable_fallback=False, **provider)
        except Exception:  # Each provider has errors of its own for a missing driver.
            return None
        return session if session.get_providers()[0] != "CPUExecutionProvider" else None

    for name, settings in BUILT_IN_PROVIDERS.items():
        if name in ort.get_available_providers() and (session := started(providers=[(name, settings)])):
            return session
    if devices := _webgpu_devices(ort):
        options.add_provider_for_devices(devices[:1], {})
        if session := started():
            return session
    raise DenoiseError(NO_GPU)
