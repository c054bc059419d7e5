"""`auto`: find out the noise, then name the filters that remove it."""

from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param, format_value, significant
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.grain import Grain, identify_grain
from denoisecli.diagnosis.impulses import Impulses, find_impulses
from denoisecli.diagnosis.patches import Patches
from denoisecli.filters.parameters import one_or_many
from denoisecli.numerics.stabilise import NoiseCurve


def impulse_spec(impulses: Impulses) -> str:
    salt = f",salt={impulses.salt:.3g}" if impulses.kind == "fixed" else ""
    return f"impulse:kind={impulses.kind},amount={impulses.amount:.3g}{salt}"


def grain_spec(grain: Grain, strength: float = 1) -> str:
    """`strength` scales the noise that BM3D assumes."""
    values: Values = {}
    for name, *numbers in zip(
        NoiseCurve._fields, *(curve.times(strength) for curve in grain.curves), strict=True
    ):
        if any(numbers) or name == "sigma":
            values[name] = one_or_many(numbers[:1] if len(set(numbers)) == 1 else numbers)
    for name, profile in grain.spectra.items():
        values[name] = [significant(min(value, 1000), 2) for value in profile]
    return "bm3d:" + ",".join(f"{name}={format_value(value)}" for name, value in values.items())


def _choose_for_impulses(image: Tile, values: Values, inpainted: bool) -> str | None:
    impulses = find_impulses(image, spare_stars=True) if values["strength"] else None
    return None if impulses is None else impulse_spec(impulses)


def _choose_for_grain(image: Tile, values: Values, inpainted: bool) -> str | None:
    grain = identify_grain(Patches.of(image), inpainted) if values["strength"] else None
    return None if grain is None else grain_spec(grain, values["strength"])


FILTERS = (
    Filter(
        name="auto",
        summary="Identifies the noise and removes it with impulse and bm3d. Leaves a clean image alone.",
        params=(Param("strength", "float", 1, "below 1 keeps more grain; above 1 smooths more", high=10),),
        stages=(_choose_for_impulses, _choose_for_grain),
        colour=True,
    ),
)
