"""Finds the weights, in the package or in `DENOISECLI_WEIGHTS`, and checks that they are whole."""

import os

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.model.contract import ATTENTION, CHECKSUMS, DENOISERS, ENCODER

SHIPPED = os.path.join(os.path.dirname(__file__), "weights")
# A folder of format 1 has other names, and one denoiser for every effort.
FORMAT_1_FILES = {ENCODER: "describer", ATTENTION: "judge", **dict.fromkeys(DENOISERS.values(), "denoiser")}


def weights_folder() -> str:
    return os.environ.get("DENOISECLI_WEIGHTS") or SHIPPED


def is_format_1(folder: str) -> bool:
    def has(name: str) -> bool:
        return os.path.exists(os.path.join(folder, f"{name}.onnx"))

    return not has(ENCODER) and any(map(has, FORMAT_1_FILES.values()))


def read_network(folder: str, name: str) -> bytes:
    """A changed byte among the weights would load well, and quietly spoil every picture."""
    from hashlib import sha256
    from pathlib import Path

    path = Path(folder, f"{FORMAT_1_FILES[name] if is_format_1(folder) else name}.onnx")
    remedy = "reinstall denoisecli" if folder == SHIPPED else "check DENOISECLI_WEIGHTS"
    try:
        model, sums = path.read_bytes(), path.with_name(CHECKSUMS).read_bytes()
    except OSError as error:
        raise DenoiseError(
            f"the model {error.filename} cannot be read ({explain(error)}); {remedy}"
        ) from None
    if sha256(model).hexdigest().encode() not in sums:
        raise DenoiseError(f"the model {path} is damaged; {remedy}")
    return model


def check_weights() -> None:
    """Raises DenoiseError if any network is missing or damaged."""
    for name in (ENCODER, ATTENTION, *DENOISERS.values()):
        read_network(weights_folder(), name)
