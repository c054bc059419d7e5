"""A few rounds of training, their validation, and their export."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import ROOT, sample

from denoisecli import DenoiseError
from denoisecli.model import runtime
from denoisecli.model.weights_folder import SHIPPED

torch = pytest.importorskip("torch")
pytest.importorskip("cv2")


@pytest.fixture
def pictures():

    from training.simulation.sources import split

    Path("pictures").mkdir()
    for number in range(12):
        Image.fromarray(sample("coffee")[8 * number :, 10 * number :][:128, :128]).save(
            f"pictures/{'abcdefghijkl'[number]}.png"
        )
    assert all(split(Path("pictures")))
    return Path("pictures").absolute()


def training(*arguments, code=0):
    command = [
        sys.executable,
        "-m",
        "training",
        *arguments,
        "--state",
        Path("state").absolute(),
        "--examples",
        "1",
    ]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == code, result.stderr
    return result.stdout + result.stderr


def recipe(rounds=1, rate=0.3):
    text = (
        f'[stages.wild]\ntask = "estimation"\nrounds = {rounds}\nseed = 1\nrates = {{ estimator = {rate} }}\n'
    )
    Path("mine.toml").write_text(text)
    return Path("mine.toml").absolute()


def test_validation_keeps_the_better_weights_and_settings_cannot_change(pictures):
    said = training("train", pictures, "--recipe", recipe(rate=3), "--start", SHIPPED)
    assert "not kept" in said and "| camera |" in Path("state/validation.md").read_text(encoding="utf-8")
    from training.onnx_files import read_weights

    kept, shipped = (read_weights(Path(folder, "attention.onnx")) for folder in ("state/weights", SHIPPED))
    assert all(torch.equal(kept[name], shipped[name]) for name in shipped)
    assert "other rounds" in training("train", pictures, "--recipe", recipe(2, 3), code=1)
    assert "--start would be ignored" in training(
        "train", pictures, "--recipe", recipe(), "--start", SHIPPED, code=1
    )


def test_one_command_scores_any_weights(pictures):
    def gains(folder):
        *_, last = training("score", pictures, "--weights", folder).splitlines()
        return [float(cell) for cell in last.split("|")[4:-1]]

    assert min(gains(SHIPPED)) > max(gains(ROOT / "tests/stored/format-1/weights")) + 1


def test_the_export_equals_pytorch(monkeypatch):
    from training.onnx_files import INPUTS, export, parts_of
    from training.stages import TASKS
    from training.warm_start import warm_start

    monkeypatch.setenv("DENOISECLI_WEIGHTS", str(Path("new").absolute()))
    torch.manual_seed(0)
    for name, network in (each for task in TASKS.values() for each in task.networks().items()):
        assert warm_start(name, network, Path(SHIPPED))
        export(name, network, Path("new"), "a test")
        for file, part in parts_of(name, network).items():
            # Pictures have twice the size that they were exported at.
            shapes = {
                key: s if len(s) == 2 or s[1] == 1 else (s[0], 2 * s[1], 2 * s[2])
                for key, s in INPUTS[file].items()
            }
            inputs = {key: 0.1 + torch.rand(1, *shape) for key, shape in shapes.items()}
            with torch.no_grad():
                expected = part.eval()(*inputs.values())[0].numpy()
            result = runtime.load_network(file).run(
                **{key: value[0].numpy() for key, value in inputs.items()}
            )
            assert np.abs(result - expected).max() < 0.001 * np.abs(expected).max()


def test_resuming_changes_no_weight(pictures):
    from training.recipe import Stage
    from training.simulation.sources import load_sources
    from training.tasks.denoising import DENOISING
    from training.trainer import Trainer

    sources = load_sources(sorted(pictures.iterdir())[:2], [], Path("cache"), 1)
    task = DENOISING._replace(batches_in_a_round=1)
    stage = Stage("short", "denoising", 2, 3, dict.fromkeys(task.networks(), 0.01))

    def weights(trainer):
        return torch.cat(
            [
                torch.nn.utils.parameters_to_vector(each.average.parameters())
                for each in trainer.learners.values()
            ]
        )

    whole, first = (Trainer(task, stage, Path(name), Path("none")) for name in ("whole.pt", "parts.pt"))
    list(whole.run(sources, 1))
    next(first.run(sources, 1))
    first.save()
    resumed = Trainer(task, stage, Path("parts.pt"), Path("none"))
    assert list(resumed.run(sources, 2)) == [2]
    assert torch.equal(weights(whole), weights(resumed)) and not torch.equal(weights(whole), weights(first))
    with pytest.raises(DenoiseError, match="other seed"):
        Trainer(task, stage._replace(seed=4), Path("parts.pt"), Path("none"))


def test_a_subject_is_on_one_side_of_the_split():
    from training.simulation.sources import split

    for name in (f"{subject}-{number:02}.png" for subject in "abcdefghijklmnop" for number in range(3)):
        Path(name).touch()
    trained, aside = ({path.name[0] for path in side} for side in split(Path()))
    assert trained and aside and not trained & aside


def test_white_noise_has_a_level_spectrum():
    from training.labels import true_noise_map

    sigma, spectrum = true_noise_map(
        np.random.default_rng(0).normal(0, 3, (256, 256, 3)).astype(np.float32), False
    )
    assert sigma.mean() == pytest.approx(3, rel=0.01) and np.abs(spectrum.mean(axis=(0, 1))).max() < 0.06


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
