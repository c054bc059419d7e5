"""`auto`: find out the noise, then name the filters that remove it."""

from collections.abc import Sequence

from denoisecli.core.methods import Filter, Trial, Values
from denoisecli.core.params import format_value, significant
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis import Diagnosis, diagnose
from denoisecli.diagnosis.impulses import Impulses
from denoisecli.filters.learned import ALONG, EFFORT, STRENGTH
from denoisecli.model.runtime import check_weights

DEFAULTS: Values = {"strength": 1.0, "effort": "normal", "along": None}


def _spec(name: str, **values: object) -> str:
    pairs = ",".join(f"{key}={format_value(value)}" for key, value in values.items() if value is not None)
    return f"{name}:{pairs}" if pairs else name


def _impulse_spec(impulses: Impulses) -> str:
    if impulses.kind in ("hot", "specks"):
        return _spec("impulse", kind=impulses.kind, height=impulses.height, size=impulses.size)
    salt = significant(impulses.salt, 3) if impulses.kind == "fixed" else None
    within = impulses.within and significant(impulses.within, 3)
    return _spec(
        "impulse", kind=impulses.kind, amount=significant(impulses.amount, 3), salt=salt, within=within
    )


def diagnosis_of(trial: Trial) -> Diagnosis | None:
    return diagnose(trial("none"), lambda impulses: trial(_impulse_spec(impulses)))


def spec_for(diagnosis: Diagnosis, values: Values) -> str:
    steps = [_impulse_spec(diagnosis.impulses)] if diagnosis.impulses else []
    if diagnosis.grain:
        chosen = values | {"strength": significant(values["strength"] * diagnosis.grain.weight, 3)}
        unusual = {key: value for key, value in chosen.items() if value != DEFAULTS[key]}
        steps.append(_spec("learned", **unusual, layout="mosaic" if diagnosis.mosaic else None))
    return "+".join(steps) or "none"


def plan(sample: Sequence[Tile], values: Values, trial: Trial) -> str | None:
    if not values["strength"]:
        return "none"
    diagnosis = diagnosis_of(trial)
    return diagnosis and spec_for(diagnosis, values)


FILTERS = (
    Filter(
        name="auto",
        summary="Identifies the noise and removes it with impulse and learned. Leaves a clean image alone.",
        params=(STRENGTH, EFFORT, ALONG),
        plan=plan,
        ready=check_weights,
        colour=True,
    ),
)
