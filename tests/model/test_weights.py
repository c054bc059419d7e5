"""The shipped weights, and folders of a user's own."""

import os
from pathlib import Path

import pytest
from pictures import GREY
from support import ROOT, copy_folder, psnr

from denoisecli import add_noise, denoise
from denoisecli.model.weights_folder import SHIPPED

FORMAT_1 = ROOT / "tests" / "stored" / "format-1" / "weights"


@pytest.mark.parametrize("folder, name", [(SHIPPED, "denoiser-normal.onnx"), (FORMAT_1, "denoiser.onnx")])
@pytest.mark.parametrize(
    "harm, cause", [("missing", "cannot be read"), ("cut", "damaged"), ("flip", "damaged")]
)
def test_a_bad_model_costs_one_line_for_the_whole_run(run, photos, folder, name, harm, cause):
    model = Path(copy_folder(folder, "weights"), name)
    content = bytearray(model.read_bytes())
    content[len(content) // 2] ^= 1
    model.unlink()
    if harm != "missing":
        model.write_bytes(content[:1000] if harm == "cut" else content)
    result = run("filter", photos, "-o", "out", code=2, env=os.environ | {"DENOISECLI_WEIGHTS": "weights"})
    [line] = result.err.splitlines()
    assert name in line and cause in line
    assert not Path("out").exists()


def test_the_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in Path(SHIPPED).iterdir()) <= 12e6


def test_each_network_names_its_recipe():
    import onnxruntime

    for path in Path(SHIPPED).glob("*.onnx"):
        recipe, stage, _ = (
            onnxruntime.InferenceSession(path).get_modelmeta().custom_metadata_map["recipe"].split(", ")
        )
        assert (
            f"[stages.{stage.removeprefix('stage ')}]"
            in (ROOT / "training/recipes" / f"{recipe}.toml").read_text()
        )


@pytest.mark.parametrize("effort", ["low", "normal", "high"])
def test_a_folder_of_format_1_still_denoises(monkeypatch, effort):
    """It holds narrow networks that release 1ff1140 trained for a minute."""
    noisy = add_noise(GREY, "gaussian:sigma=25")
    shipped = denoise(noisy, f"auto:effort={effort}")
    monkeypatch.setenv("DENOISECLI_WEIGHTS", str(FORMAT_1))
    assert (
        psnr(GREY, noisy) + 4
        < psnr(GREY, denoise(noisy, f"auto:effort={effort}"))
        < psnr(GREY, shipped) - 0.5
    )


@pytest.mark.parametrize("effort", ["low", "normal", "high"])
def test_a_folder_of_format_2_still_denoises(monkeypatch, effort):
    """Its denoisers are narrow and untrained, and so only halve the finest details."""
    monkeypatch.setenv("DENOISECLI_WEIGHTS", str(ROOT / "tests/stored/format-2/weights"))
    noisy = add_noise(GREY, "gaussian:sigma=25")
    assert 2 < psnr(GREY, denoise(noisy, f"auto:effort={effort}")) - psnr(GREY, noisy) < 6
