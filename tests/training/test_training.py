"""A few steps of training, and their export."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from denoisecli.model import runtime as network

torch = pytest.importorskip("torch")
pytest.importorskip("cv2")


def train(state, steps, *options):
    command = [sys.executable, "-m", "training", "sample_images", "--state", Path(state).absolute()]
    subprocess.run([*command, "--steps", str(steps), *options], cwd=ROOT, check=True, capture_output=True)


def test_the_export_equals_pytorch(monkeypatch):
    from training.export import INPUTS, parts_of
    from training.tasks import LESSONS

    train("state", 2, "--from-shipped")
    monkeypatch.setenv("DENOISECLI_WEIGHTS", str(Path("state").absolute()))
    network.check_weights()
    torch.manual_seed(0)
    for lesson in LESSONS:
        trained = lesson.network().eval()
        trained.load_state_dict(torch.load(f"state/{lesson.name}.pt")["average"])
        for name, part in parts_of(trained).items():
            assert (
                Path(f"state/{name}.onnx").read_bytes() != Path(network.SHIPPED, f"{name}.onnx").read_bytes()
            )
            # Twice the size that it was exported at.
            sizes = {
                key: (shape[0], *(2 * n - (n == 1) for n in shape[1:])) for key, shape in INPUTS[name].items()
            }
            inputs = {
                key: torch.rand(1, *shape)
                for key, shape in (INPUTS[name] if name == "judge" else sizes).items()
            }
            with torch.no_grad():
                expected = part(*inputs.values())[0].numpy()
            result = network.run(name, **{key: value[0].numpy() for key, value in inputs.items()})
            assert np.abs(result - expected).max() < 0.01 * np.abs(expected).max()


def test_resuming_on_other_cores_changes_no_weight():
    from training.simulation.photos import Photos, photo_paths
    from training.tasks import LESSONS
    from training.trainer import Course

    photos, set_aside = map(Photos, photo_paths(ROOT / "sample_images"))
    lesson = LESSONS[1]._replace(examples=1, side=64)

    def weights(folder, *stages):
        Path(folder).mkdir()
        for steps, jobs in stages:
            course = Course(lesson._replace(steps=steps), Path(folder), seed=3)
            if course.checkpoint.exists():
                course.resume()
            course.run(photos, set_aside, jobs)
        return torch.nn.utils.parameters_to_vector(course.average.parameters())

    torch.set_num_threads(1)
    whole = weights("whole", (3, 1))
    assert torch.equal(whole, weights("parts", (2, 1), (3, 2)))
    assert not torch.equal(whole, weights("short", (2, 1)))


def test_the_fast_convolution_equals_pytorchs():
    from training.networks.winograd import Convolution

    torch.manual_seed(0)
    layer, weights = Convolution(64), torch.randn(2, 64, 12, 16)
    planes = torch.randn(2, 64, 12, 16).contiguous(memory_format=torch.channels_last).requires_grad_()
    given = planes, layer.weight, layer.bias
    ours, theirs = layer(planes), torch.nn.functional.conv2d(*given, padding=1)
    assert ours.grad_fn.name() != theirs.grad_fn.name()
    for a, b in zip(
        *([out, *torch.autograd.grad((out * weights).sum(), given)] for out in (ours, theirs)), strict=True
    ):
        torch.testing.assert_close(a, b, atol=2e-3, rtol=1e-3)
