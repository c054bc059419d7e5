"""What the command line changes in a config, or gives in place of one."""

import os
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from denoisecli.bench.config import default_table
from denoisecli.bench.model import REAL, Config, Spec, Table
from denoisecli.bench.subjects import are_pairs
from denoisecli.core.errors import DenoiseWarning


class Overrides(NamedTuple):
    noises: Sequence[Spec] = ()
    filters: Sequence[Spec] = ()
    metrics: Sequence[str] = ()
    images: Sequence[str] = ()
    seed: int | None = None

    def as_config(self) -> Config:
        return self.apply(Config("bench", "Comparison of filters", [default_table()]))

    def apply(self, config: Config) -> Config:
        """Folders of pairs bring their own noise, unless -n asks for another on their clean images."""
        images, noises = tuple(self.images) or config.images, list(dict.fromkeys(self.noises))
        if are_pairs(images):
            images = tuple(os.path.join(folder, "clean") for folder in images) if noises else images
            noises = noises or [REAL]
        tables: dict[object, Table] = {}
        for number, table in enumerate(config.tables):
            filters = list(dict.fromkeys(self.filters)) or table.filters
            if noises == [REAL] and any(method.stack for method in filters):
                warnings.warn("filters for several frames are left out: a pair has one", DenoiseWarning, 2)
                filters = [method for method in filters if not method.stack]
            metrics = table.metrics if table.size else list(self.metrics) or table.metrics
            changed = table._replace(noises=noises or table.noises, filters=filters, metrics=metrics)
            if changed.noises == table.noises:
                tables[number] = changed
            else:  # its title and note spoke of other noise, and it may now equal another table
                tables[table.size, *filters, *metrics] = changed._replace(title="", note="")
        seed = config.seed if self.seed is None else self.seed
        return config._replace(tables=list(tables.values()), images=images, seed=seed)
