"""Trains the gauge and the denoiser on a folder of clean pictures, and exports them.

It goes on from the checkpoints in the state folder, if there are any. Run it again after an interruption.
"""

import argparse
import os
import sys
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of clean pictures")
    parser.add_argument("--state", type=Path, default=Path("results/training"), help="for checkpoints")
    parser.add_argument(
        "-o", "--output", type=Path, help="for the ONNX files; by default in the state folder"
    )
    parser.add_argument("--only", choices=("gauge", "denoiser"), help="train and export just this one")
    parser.add_argument("--steps", type=int, help="in all, counting those of the checkpoint")
    parser.add_argument("--rate", type=float, help="the highest learning rate")
    parser.add_argument("--from-shipped", action="store_true", help="start from the weights in the package")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-j", "--jobs", type=int, default=2, help="cores, of which it can use two")
    given = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each half of a step has a core

    import torch

    from denoisecli.core.errors import DenoiseError
    from denoisecli.model.runtime import SHIPPED
    from training.export import export, load_exported
    from training.simulation.photos import Photos, photo_paths
    from training.tasks import LESSONS
    from training.trainer import Course

    torch.set_num_threads(1)
    try:
        photos, set_aside = map(Photos, photo_paths(given.pictures))
    except DenoiseError as error:
        sys.exit(f"error: {error}")
    given.state.mkdir(parents=True, exist_ok=True)
    for lesson in (lesson for lesson in LESSONS if given.only in (None, lesson.name)):
        lesson = lesson._replace(steps=given.steps or lesson.steps, rate=given.rate or lesson.rate)
        course = Course(lesson, given.state, given.seed)
        if course.checkpoint.exists():
            course.resume()
        elif given.from_shipped:
            for network in (course.network, course.average):
                load_exported(network, Path(SHIPPED))
        course.run(photos, set_aside, given.jobs)
        export(course.average, given.output or given.state)


if __name__ == "__main__":
    main()
