"""`auto`: find out the noise, then name the filters that remove it."""

from collections.abc import Sequence

from denoisecli.core.methods import Filter, Trial, Values
from denoisecli.core.params import significant
from denoisecli.core.resolving import Resolved
from denoisecli.core.spec import Step, short_spec
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis import Diagnosis, diagnose
from denoisecli.diagnosis.impulses import Impulses
from denoisecli.filters.learned import ALONG, EFFORT, GRAIN, LEARNED, SIGMA, STRENGTH
from denoisecli.model.weights_folder import check_weights


def _impulse_spec(impulses: Impulses) -> str:
    if impulses.kind == "photosites":
        return "hot-photosites"
    if impulses.kind in ("hot", "specks"):
        return short_spec("impulse", kind=impulses.kind, height=impulses.height, size=impulses.size)
    salt = significant(impulses.salt, 3) if impulses.kind == "fixed" else None
    within = impulses.within and significant(impulses.within, 3)
    amount = significant(impulses.amount, 3)
    return short_spec("impulse", kind=impulses.kind, amount=amount, salt=salt, within=within)


def _repairs(diagnosis: Diagnosis) -> list[str]:
    """The specs of the steps that come before the grain is measured."""
    specs = [_impulse_spec(diagnosis.impulses)] if diagnosis.impulses else []
    return [*specs, short_spec("stripes", direction=diagnosis.stripes)] if diagnosis.stripes else specs


def diagnosis_of(trial: Trial) -> Diagnosis | None:
    return diagnose(trial("none"), lambda so_far: trial("+".join(_repairs(so_far)) or "none"))


def spec_for(diagnosis: Diagnosis) -> str:
    """The spec that does what `auto` does with no settings."""
    specs = _repairs(diagnosis)
    if diagnosis.has_visible_grain:
        specs.append(short_spec("learned", layout="mosaic" if diagnosis.mosaic else None))
    return "+".join(specs) or "none"


def plan(sample: Sequence[Tile], values: Values, trial: Trial) -> list[str | Resolved] | None:
    if sample[0].page and sample[0].page.is_labels:
        sample[0].warn("it is a map of labels, which auto leaves alone; if it is not, use -f learned")
        return []
    if not values["strength"]:
        return []
    if (diagnosis := diagnosis_of(trial)) is None:
        return None
    steps: list[str | Resolved] = [*_repairs(diagnosis)]
    if diagnosis.has_visible_grain or values["sigma"] or (diagnosis.grain and values["strength"] > 1):
        step = Step(LEARNED, values | {"layout": "mosaic" if diagnosis.mosaic else "picture"})
        # `learned` is handed the estimate that it would otherwise make itself.
        steps.append(Resolved(step, diagnosis.grain and {"estimate": diagnosis.grain}))
    return steps


FILTERS = (
    Filter(
        name="auto",
        summary="Identifies the noise and removes it, mostly with learned. Leaves a clean image alone.",
        params=(STRENGTH, EFFORT, ALONG, SIGMA, GRAIN),
        plan=plan,
        ready=check_weights,
        colour=True,
    ),
)
