"""The shipped weights."""

import os
import shutil
from pathlib import Path

import pytest

from denoisecli.model.runtime import SHIPPED


@pytest.mark.parametrize(
    "harm, cause", [("missing", "cannot be read"), ("cut", "damaged"), ("flip", "damaged")]
)
def test_a_bad_model_costs_one_line_for_the_whole_run(run, photos, harm, cause):
    model = Path(shutil.copytree(SHIPPED, "weights"), "denoiser.onnx")
    content = bytearray(model.read_bytes())
    content[len(content) // 2] ^= 1
    model.unlink()
    if harm != "missing":
        model.write_bytes(content[:1000] if harm == "cut" else content)
    result = run("filter", photos, "-o", "out", code=2, env=os.environ | {"DENOISECLI_WEIGHTS": "weights"})
    [line] = result.err.splitlines()
    assert "denoiser.onnx" in line and cause in line
    assert not Path("out").exists()


def test_the_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in Path(SHIPPED).iterdir()) <= 12e6
