"""Trains the networks by a recipe, or scores a folder of weights. docs/model.md explains both."""

import argparse
import ctypes
import os
import sys
from pathlib import Path

from denoisecli.core.cores import usable_cores
from denoisecli.core.errors import DenoiseError

SHIPPED_RECIPE = Path(__file__).parent / "recipes" / "shipped.toml"
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def parse_arguments() -> argparse.Namespace:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("pictures", type=Path, help="a folder of clean pictures")
    shared.add_argument("--cameras", type=Path, help="a folder of whole camera JPEGs, for their real noise")
    shared.add_argument(
        "--state", type=Path, default=Path("results/training"), help="for all that is written"
    )
    shared.add_argument("--examples", type=int, default=8, help="of each family of noise, for validation")
    shared.add_argument("-j", "--jobs", type=int, default=usable_cores(), help="cores to use; by default all")
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    train = commands.add_parser(
        "train", parents=[shared], help="go on with a recipe; the result is STATE/weights"
    )
    train.add_argument("--recipe", type=Path, default=SHIPPED_RECIPE)
    train.add_argument("--stage", action="append", help="run only this stage; repeatable")
    train.add_argument("--start", type=Path, help="a folder of weights to start from")
    score = commands.add_parser("score", parents=[shared], help="print the validation table of some weights")
    score.add_argument("--weights", type=Path, help="by default those in the package")
    return parser.parse_args()


def main(given: argparse.Namespace) -> None:
    import torch

    from denoisecli.model.contract import EFFORTS
    from denoisecli.model.weights_folder import weights_folder
    from training.recipe import read_recipe
    from training.simulation.sources import load_sources, split
    from training.stages import begin_weights, run_stage
    from training.validation import score, validation_set

    torch.set_num_threads(given.jobs)
    torch.set_flush_denormal(True)
    pictures, cameras, cache = split(given.pictures), split(given.cameras), given.state / "cache"
    if not all(pictures):
        raise DenoiseError(f"{given.pictures}: too few pictures to train on some and set others aside")
    if given.command == "train":
        recipe = read_recipe(given.recipe)
        if unknown := set(given.stage or ()) - {stage.name for stage in recipe.stages}:
            raise DenoiseError(f"{given.recipe}: no stage is named {unknown.pop()}")
        begin_weights(given.state / "weights", given.start)
    pairs = validation_set(load_sources(pictures[1], cameras[1], cache, given.jobs), given.examples)
    if given.command == "score":
        print(score(given.weights or Path(weights_folder()), pairs, EFFORTS, given.jobs).table())
        return
    sources = load_sources(pictures[0], cameras[0], cache, given.jobs)
    for stage in recipe.stages:
        if stage.name in (given.stage or [stage.name]):
            run_stage(recipe, stage, given.state, sources, pairs, given.jobs)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Examples are drawn on a thread each.
    if sys.platform == "linux":  # glibc would give each large tensor's memory back, and fault it in again.
        for option in (M_TRIM_THRESHOLD, M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, 1 << 30)
    try:
        main(parse_arguments())
    except DenoiseError as error:
        sys.exit(f"error: {error}")
