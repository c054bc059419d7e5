"""A recipe says how a folder of weights is made: its stages in order, each with its schedule and seed."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError, explain

TASKS = "estimation", "denoising"


class Stage(NamedTuple):
    name: str
    task: str
    rounds: int
    seed: int
    rates: dict[str, float]  # each network's highest learning rate; one that is not named stays as it is
    cooling: float = 0.6  # the last share of the rounds, in which the rates fall to nothing


class Recipe(NamedTuple):
    name: str
    stages: list[Stage]


def read_recipe(path: Path) -> Recipe:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8"))
        stages = [Stage(name, **values) for name, values in table["stages"].items()]
    except OSError as error:
        raise DenoiseError(f"{path}: {explain(error)}") from None
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise DenoiseError(f"{path}: not a recipe ({error})") from None
    for stage in stages:
        if stage.task not in TASKS:
            raise DenoiseError(f"{path}: the task of {stage.name} must be {' or '.join(TASKS)}")
    return Recipe(path.stem, stages)
