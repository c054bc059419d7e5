"""`--device gpu`, on Chromium's software Vulkan."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from pictures import COLOUR
from PIL import Image
from support import pixels

from denoisecli import DenoiseError, add_noise, denoise
from denoisecli.model import runtime

DRIVER = Path(os.environ.get("SWIFTSHADER", "/usr/lib/chromium/vk_swiftshader_icd.json"))
SOFTWARE_GPU = os.environ | {"VK_ICD_FILENAMES": str(DRIVER), "ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER": "1"}
needs_webgpu = pytest.mark.skipif(not find_spec("onnxruntime_ep_webgpu"), reason="needs the extra gpu")


@needs_webgpu
@pytest.mark.skipif(not DRIVER.exists(), reason="needs SwiftShader")
def test_the_gpu_is_within_one_level_of_the_cpu(run):
    Path("in").mkdir()
    for seed in range(2):
        Image.fromarray(add_noise(COLOUR[30:94, 80:144], "gaussian:sigma=20", seed)).save(f"in/{seed}.png")
    assert (
        "WebGpu" in run("filter", "in", "-o", "out", "--device", "gpu", "-j", "2", "-v", env=SOFTWARE_GPU).err
    )
    for name in ("0.png", "1.png"):
        assert np.abs(pixels(f"out/{name}") - denoise(pixels(f"in/{name}")).astype(int)).max() <= 1


@pytest.mark.parametrize(
    "command", [("filter",), ("preview",), ("bench", "-f", "auto", "-n", "gaussian", "--images")]
)
@pytest.mark.parametrize("lack", [pytest.param("no GPU", marks=needs_webgpu), "the extra gpu"])
def test_what_is_missing_costs_one_line_before_any_work(run, photos, command, lack):
    if lack == "no GPU" and not DRIVER.exists():
        pytest.skip("only on Linux can the drivers be hidden")
    Path("onnxruntime_ep_webgpu.py").write_text("raise ImportError") if lack == "the extra gpu" else None
    hidden = os.environ | {"VK_ICD_FILENAMES": "none.json"}
    [line] = run(*command, photos, "-o", "out", "--device", "gpu", code=2, env=hidden).err.splitlines()
    assert lack in line and not Path("out").exists()


def test_a_device_that_disagrees_is_refused(monkeypatch):
    def faulty(ort, model, options):
        session = ort.InferenceSession(model, options)
        right = session.run
        session.run = lambda *given: [0.8 * right(*given)[0]]
        return session

    monkeypatch.setattr(runtime, "start_on_gpu", faulty)
    try:
        for _ in range(2):
            with pytest.raises(DenoiseError, match="disagrees with the CPU"):
                denoise(COLOUR, device="gpu")
    finally:
        runtime.forget_networks()
