"""Reading a bench config."""

import os
import re
import tomllib

from denoisecli.bench.model import NONE, SECONDS, Claim, Config, Size, Spec, Table
from denoisecli.bench.section import Section
from denoisecli.bench.shipped import BENCHES, config_path
from denoisecli.core.errors import DenoiseError, unknown_name
from denoisecli.core.params import normal_name
from denoisecli.io.text import read_text
from denoisecli.metrics import DEFAULT_METRICS, parse_metrics
from denoisecli.metrics.requirement import Requirement

FORMAT = 1
DEFAULT_NOISE = "gaussian:sigma=10%"
GRID_KEYS = ("noises", "filters", "metrics")
TOP_KEYS = ("format", "title", "citation", "notes", "images", "seed", "frames", "repeats", "timed_images")
# For each kind of claim, the keys that it may have and those that it must.
CLAIM_KEYS = {
    "better": (("noises", "metrics"), ("filter", "than")),
    "faster": (("noises", "size"), ("filter", "than", "factor")),
    "reaches": (("noises",), ("filter", "require")),
    "constant-windows": ((), ("share",)),
    "untestable": ((), ("reason",)),
}


def load_config(argument: str) -> Config:
    """A TOML file, or the name of a shipped config."""
    path = argument
    if not os.path.isfile(argument):
        if normal_name(argument) in BENCHES:
            path = config_path(normal_name(argument))
        elif re.fullmatch(r"[\w-]+", argument) and not os.path.exists(argument):
            raise unknown_name("bench", argument, BENCHES)
    try:
        return _config(Section(tomllib.loads(read_text(path))), path)
    except tomllib.TOMLDecodeError as error:
        raise DenoiseError(f"{argument}: not valid TOML: {error}") from None
    except DenoiseError as error:
        raise DenoiseError(f"{argument}: {error}") from None


def _config(top: Section, path: str) -> Config:
    if top.whole("format", FORMAT, 1, 10**6) > FORMAT:
        raise top.error("format", f"this version reads format {FORMAT}; upgrade denoisecli")
    top.allow([*TOP_KEYS, *GRID_KEYS, "tables", "claims"])
    name = os.path.splitext(os.path.basename(path))[0]
    shared = _grid(top, default_table())
    tables = [_table(section, shared) for section in top.sections("tables")]
    if not tables and not shared.filters:
        raise top.error("filters", "is missing")
    config = Config(
        name,
        top.text("title", name),
        tables or [shared],
        citation=top.text("citation"),
        notes=tuple(top.each("notes", str)),
        images=tuple(
            top.each("images", lambda text: os.path.join(os.path.dirname(path), os.path.expanduser(text)))
        ),
        seed=top.whole("seed", 0, 0, 2**63 - 1),
        frames=top.whole("frames", 10, 2, 1000),
        repeats=top.whole("repeats", 3, 1, 1000),
        timed_images=top.whole("timed_images", 1, 1, 10**9) if "timed_images" in top else None,
    )
    return config._replace(claims=tuple(_claim(section, config) for section in top.sections("claims")))


def _metrics(section: Section) -> list[str]:
    return list(dict.fromkeys(name for names in section.each("metrics", _metric_list) for name in names))


def _metric_list(text: str) -> tuple[str, ...]:
    return tuple(parse_metrics(text))


def _grid(section: Section, inherited: Table) -> Table:
    given = section.each("noises", Spec.of_noise), section.each("filters", Spec.of_filter), _metrics(section)
    for key, values in zip(GRID_KEYS, given, strict=True):
        if key in section and not values:
            raise section.error(key, "is empty")
    return inherited._replace(
        noises=given[0] or inherited.noises,
        filters=given[1] or inherited.filters,
        metrics=given[2] or inherited.metrics,
    )


def _size(text: str) -> Size:
    match = re.fullmatch(r"\s*([1-9]\d{0,3})\s*[x×X]\s*([1-9]\d{0,3})\s*", text)
    if match is None:
        raise DenoiseError(f"must look like 1024x768, with sides up to 9999 (got '{text}')")
    return int(match[1]), int(match[2])


def _table(section: Section, shared: Table) -> Table:
    section.allow(["title", "note", "size", "published", *GRID_KEYS])
    table = _grid(section, shared)._replace(
        title=section.text("title"), note=section.text("note"), published={}
    )
    if not table.filters:
        raise section.error("filters", "is missing")
    if "size" in section:
        table = table._replace(size=section.parsed("size", _size), metrics=[SECONDS])
    for row in section.sections("published"):
        several = len(table.noises) > 1
        row.allow(["noise", *table.metrics], ["filter", "noise"] if several else ["filter"])
        noise = row.parsed("noise", Spec.of_noise) if "noise" in row else table.noises[0]
        method = row.parsed("filter", Spec.of_filter)
        for key, spec, choices in (("noise", noise, table.noises), ("filter", method, table.rows)):
            if spec not in choices:
                raise row.error(key, f"'{spec.text}' is not in this table")
        table.published.update({(noise, method, key): row.number(key) for key in row if key in table.metrics})
    return table


def _claim(section: Section, config: Config) -> Claim:
    kind = section.text("kind", "better")
    if kind not in CLAIM_KEYS:
        raise section.error("kind", str(unknown_name("kind", kind, CLAIM_KEYS)))
    optional, required = CLAIM_KEYS[kind]
    section.allow(["kind", "published", *optional], ["claim", *required])
    size = section.parsed("size", _size) if "size" in section else None
    grid = config.grid(size)
    requirement = section.parsed("require", Requirement.parse) if "require" in section else None
    claim = Claim(
        section.text("claim"),
        section.text("published"),
        kind,
        section.parsed("filter", Spec.of_filter) if "filter" in section else NONE,
        tuple(section.each("than", Spec.of_filter)),
        tuple(section.each("noises", Spec.of_noise) or grid),
        (requirement.metric,) if requirement else tuple(_metrics(section) or config.metrics[:1]),
        size,
        next((section.number(key) for key in ("factor", "share") if key in section), 0.0),
        requirement,
        section.text("reason"),
    )
    # A misspelt claim would otherwise be quietly untestable for ever.
    if "than" in section and not claim.than:
        raise section.error("than", "is empty")
    if "filter" in section and not grid:
        raise section.error("size", "no table has this size")
    for noise in claim.noises if "filter" in section else ():
        for key, spec in (("filter", claim.filter), *(("than", rival) for rival in claim.than)):
            if spec not in grid.get(noise, []):
                raise section.error(
                    key if noise in grid else "noises", f"no table runs {spec.text} on {noise.text}"
                )
    if unmeasured := [name for name in claim.metrics if name not in config.metrics]:
        raise section.error("require" if requirement else "metrics", f"no table measures {unmeasured[0]}")
    return claim


def default_table() -> Table:
    return Table("", [Spec.of_noise(DEFAULT_NOISE)], [], parse_metrics(DEFAULT_METRICS), {})
