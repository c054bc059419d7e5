"""`denoisecli filter`."""

from typing import Any

import click

from denoisecli.cli import options
from denoisecli.cli.converting import convert_files
from denoisecli.core.applying import Chain
from denoisecli.core.errors import DenoiseError
from denoisecli.core.spec import files_named, parse_spec
from denoisecli.filters import FILTERS
from denoisecli.io.reading import read_sample


def checked_chain(spec: str) -> Chain:
    """What would fail for every file fails here, once."""
    try:
        chain = parse_spec(spec, FILTERS)
    except DenoiseError:
        from denoisecli.noise import NOISES

        if (name := spec.partition(":")[0]) in NOISES and name not in FILTERS:
            raise DenoiseError(f"{name} is a noise, for add-noise; to remove it, leave out -f") from None
        raise
    for ready in {step.method.ready for step in chain if step.method.ready}:
        ready()
    for path in files_named(chain):
        read_sample(path)
    return chain


@click.command("filter")
@options.inputs
@options.filter_option("The filter; repeat it, or use +, for a chain.  [default: auto]")
@click.option("--stack", is_flag=True, help="Make one image of all inputs; by default with merge+auto.")
@options.report
@options.device
@options.writing
def command(filters: tuple[str, ...], stack: bool, **settings: Any) -> int:
    """Remove noise from images.

    An INPUT is a file, a folder (its tree is mirrored), a glob pattern, or - for standard input.
    Without -f, each image's noise is identified and removed. `denoisecli list filters` shows the others.

    \b
    Examples:
      denoisecli filter photos/ -o clean/
      denoisecli filter photos/ -o clean/ -f auto:strength=0.7
      denoisecli filter scan.tif -o out.tif -f chi-square:alpha=0.01
      denoisecli filter burst/ --stack -o merged.png
      denoisecli filter cells.tif -o clean.tif -f auto:along=z
    """
    spec = "+".join(filters) or ("merge+auto" if stack else "auto")
    chain = checked_chain(spec)
    merging = [step.method.name for step in chain if step.method.stack]
    if merging and not stack:
        raise DenoiseError(f"{merging[0]} merges several frames of one scene, and needs --stack")
    if stack and len(merging) != 1:
        names = ", ".join(method.name for method in FILTERS if method.stack)
        better = f"{spec}+stack-median" if spec == "align" else f"merge+{spec}"
        example = "" if merging else f"; try -f {better}"
        raise DenoiseError(f"--stack needs one filter that merges frames: {names}{example}")
    return convert_files(spec, stack=stack, other_inputs=files_named(chain), **settings)
