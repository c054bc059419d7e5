"""`denoisecli add-noise`."""

from typing import Any

import click

from denoisecli.cli import options
from denoisecli.cli.converting import convert_files
from denoisecli.core.errors import DenoiseError
from denoisecli.core.spec import parse_spec
from denoisecli.noise import NOISES


@click.command("add-noise")
@options.inputs
@options.noise_option("The noise; repeat it, or use +, for a chain.")
@options.seed_option(0)
@click.option(
    "--copies",
    metavar="N",
    type=click.IntRange(1, 100_000),
    help="Write N independent frames, name-001.png and on.",
)
@options.writing
def command(noises: tuple[str, ...], **settings: Any) -> int:
    """Add noise to images, repeatably.

    An INPUT is a file, a folder, a glob pattern, or - for standard input. In a folder, PNG takes the place
    of JPEG, WebP and GIF, which would alter the noise. `denoisecli list noises` shows the models.

    \b
    Examples:
      denoisecli add-noise clean/ -o noisy/ -n gaussian:sigma=25
      denoisecli add-noise clean/ -o noisy/ -n salt-pepper:amount=0.05+gaussian:sigma=2% --seed 1
      denoisecli add-noise scene.png -o frames/ -n poisson:peak=20 --copies 10
    """
    if not noises:
        raise DenoiseError(f"name a noise with -n: {', '.join(noise.name for noise in NOISES)}")
    spec = "+".join(noises)
    parse_spec(spec, NOISES)
    return convert_files(spec, **settings)
