"""The spec grammar: `name[:key=value[,key=value...]][+next step...]`."""

import re
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from denoisecli.core.errors import DenoiseError, unknown_name
from denoisecli.core.methods import Method, Values
from denoisecli.core.params import format_value, in_image_units, normal_name
from denoisecli.core.registry import Registry

M = TypeVar("M", bound=Method, covariant=True)


class Step(NamedTuple, Generic[M]):
    """A method with a value for each parameter; None where it is still to be estimated."""

    method: M
    values: Values

    def __str__(self) -> str:
        return short_spec(self.method.name, **{p.name: self.values[p.keyword] for p in self.method.params})

    def absolute_values(self, span: float) -> Values:
        """The values with percentages turned into the image's units, and checked together."""
        values = {key: in_image_units(value, span) for key, value in self.values.items()}
        if self.method.check:
            self.method.check(values)
        return values


def format_spec(steps: Sequence[Step[Method]]) -> str:
    return "+".join(map(str, steps)) or "none"


def short_spec(name: str, /, **values: object) -> str:
    """One step with just these values, less those that are None."""
    pairs = ",".join(f"{key}={format_value(value)}" for key, value in values.items() if value is not None)
    return f"{name}:{pairs}" if pairs else name


def parse_spec(text: str, registry: Registry[M]) -> list[Step[M]]:
    """Its steps, with defaults filled in. Raises DenoiseError at a wrong name or value."""
    return [_parse_step(part, registry) for part in re.split(r"\+(?=\s*[^\W\d_])", text)]


def _parse_step(text: str, registry: Registry[M]) -> Step[M]:
    name, colon, arguments = text.partition(":")
    if not name.strip():
        raise DenoiseError(f"a {registry.what} spec starts with a name (got '{text}')")
    method = registry[name]
    try:
        values = _parse_values(arguments.split(",") if colon else [], method)
        if method.check:
            method.check(values)
    except DenoiseError as error:
        raise DenoiseError(f"{method.name}: {error}") from None
    return Step(method, values)


def _parse_values(pairs: Sequence[str], method: Method) -> Values:
    params = {normal_name(param.name): param for param in method.params}
    given: Values = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        key = normal_name(key)
        if not equals:
            keys = f"the keys are {', '.join(params)}" if params else "it has no parameters"
            raise DenoiseError(f"expected key=value (got '{pair}'); {keys}")
        if key not in params:
            raise unknown_name("parameter", key, params)
        if params[key].keyword in given:
            raise DenoiseError(f"{key} is given twice")
        given[params[key].keyword] = params[key].parse(value.strip())
    defaults = {p.keyword: None if p.default is None else p.parse(str(p.default)) for p in method.params}
    return defaults | given


def files_named(steps: Sequence[Step[Method]]) -> list[str]:
    """The files that parameters name. They are inputs too."""
    values = (step.values[p.keyword] for step in steps for p in step.method.params if p.kind == "file")
    return [value for value in values if value is not None]
