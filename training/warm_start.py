"""Gives a network its first weights from a folder of exported ones, in today's format or the first."""

import re
from pathlib import Path

from torch import Tensor, nn

from denoisecli.model.contract import ATTENTION, DENOISERS, ENCODER
from denoisecli.model.weights_folder import FORMAT_1_FILES, is_format_1
from training.onnx_files import parts_of, read_weights

# Format 1 has other names for the layers. Its one denoiser has the shape of today's largest.
FORMAT_1_LAYERS = {
    r"^digest": "context_mlp",
    r"^comparisons": "layers",
    r"\.ask": ".query",
    r"\.tell": ".key_value",
    r"\.think": ".mlp",
    r"^fine_differences": "differences.0",
    r"^middle_differences": "differences.1",
    r"^coarse_differences": "differences.2",
    r"^ends": "clipping",
    r"^traits": "spectrum",
    r"^told": "conditioning",
    r"^(fine_in|middle_in|middle_out)": r"\1.0",
}


def _from_format_1(file: str, folder: Path) -> dict[str, Tensor]:
    weights = {}
    for name, values in read_weights(folder / f"{FORMAT_1_FILES[file]}.onnx").items():
        for old, new in FORMAT_1_LAYERS.items():
            name = re.sub(old, new, name)
        # Its estimator's first output said whether there is any noise.
        weights[name] = values[1:] if file == ATTENTION and name.startswith("head") else values
    return weights


def warm_start(name: str, network: nn.Module, folder: Path) -> bool:
    """Loads the network's weights, and says whether the folder has them."""
    for file, part in parts_of(name, network).items():
        if (path := folder / f"{file}.onnx").exists():
            part.load_state_dict(read_weights(path))
        elif is_format_1(str(folder)) and file in (ENCODER, ATTENTION, DENOISERS["high"]):
            # Format 1 has no gates, so they start with no effect.
            fresh = {key: value * ("synthesis" not in key) for key, value in part.state_dict().items()}
            part.load_state_dict(fresh | _from_format_1(file, folder))
        else:
            return False
    return True
