"""Runs the stages of a recipe, and lets validation choose which of their weights to keep."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import torch

from denoisecli.core.errors import DenoiseError
from denoisecli.model.contract import DENOISERS, EFFORTS
from training.onnx_files import export, parts_of, write_checksums
from training.recipe import Recipe, Stage
from training.simulation.sources import Sources
from training.tasks.denoising import DENOISING
from training.tasks.estimation import ESTIMATION
from training.trainer import Trainer
from training.validation import Pair, score
from training.warm_start import warm_start

TASKS = {"estimation": ESTIMATION, "denoising": DENOISING}
# Weights are validated after these shares of a stage. Earlier ones have too high a learning rate to win.
VALIDATED = 0.5, 0.85, 1.0


def begin_weights(weights: Path, start: Path | None) -> None:
    """Fills a new folder of weights: from `start` as far as that has them, and otherwise at random."""
    if weights.exists():
        if start:
            raise DenoiseError(
                f"{weights}: training has begun, so --start would be ignored; use another --state"
            )
        return
    if start and not any(start.glob("*.onnx")):
        raise DenoiseError(f"{start}: no weights")
    torch.manual_seed(0)
    partial = weights.with_suffix(".partial")
    for task in TASKS.values():
        for name, network in task.networks().items():
            is_warm = start is not None and warm_start(name, network, start)
            export(name, network, partial, "as at the start" if is_warm else "untrained")
    partial.rename(weights)


def run_stage(
    recipe: Recipe,
    stage: Stage,
    state: Path,
    sources: Sources,
    pairs: Mapping[str, Sequence[Pair]],
    jobs: int,
) -> None:
    """A network's files in `state/weights` are replaced whenever its new weights score better."""
    weights, candidate = state / "weights", state / f"{stage.name}.candidate"
    trainer = Trainer(TASKS[stage.task], stage, state / f"{stage.name}.pt", weights)
    for rounds in trainer.run(sources, jobs):
        if rounds not in [round(share * stage.rounds) for share in VALIDATED]:
            continue
        efforts = [effort for effort in EFFORTS if DENOISERS[effort] in stage.rates] or ["normal"]
        shutil.copytree(weights, candidate, dirs_exist_ok=True)
        before = score(candidate, pairs, efforts, jobs)
        for name, learner in trainer.learners.items():
            export(name, learner.average, candidate, f"{recipe.name}, stage {stage.name}, round {rounds}")
        after = score(candidate, pairs, efforts, jobs)
        verdicts = []
        for name, learner in trainer.learners.items():
            effort = next((effort for effort in efforts if DENOISERS[effort] == name), efforts[0])
            is_better = after.overall(effort) >= before.overall(effort)
            for file in parts_of(name, learner.average) if is_better else ():
                shutil.copy(candidate / f"{file}.onnx", weights)
            change = f"{before.overall(effort):.3f} to {after.overall(effort):.3f}"
            verdicts.append(f"{name}: {change}, {'kept' if is_better else 'not kept'}")
        write_checksums(weights)
        report = "\n".join([f"## {stage.name}, round {rounds}", "", after.table(), "", *verdicts, ""])
        print(report, flush=True)
        with open(state / "validation.md", "a", encoding="utf-8") as record:
            print(report, file=record)
