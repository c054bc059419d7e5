"""Between PyTorch's weights and the ONNX files that ship."""

import copy
import io
import warnings
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn

from denoisecli.model.contract import ATTENTION, CELL, CHECKSUMS, DENOISERS, ENCODER, FORMAT, SPECTRUM_SIZE
from training.networks.estimator import WIDTH, Estimator

HALF = ".half"
# In pixels. The denoisers look three times as far, but what they take from there changes few pixels.
MARGIN = 24
_PICTURE = {"picture": (3, 4 * CELL, 6 * CELL), "black": (3, 1, 1), "white": (3, 1, 1)}
INPUTS: dict[str, Mapping[str, tuple[int, ...]]] = {
    ENCODER: _PICTURE,
    ATTENTION: {"cells": (5, WIDTH), "context": (7, WIDTH)},
    **dict.fromkeys(DENOISERS.values(), _PICTURE | {"sigma": (1, 4, 6), "spectrum": (SPECTRUM_SIZE, 4, 6)}),
}


def parts_of(name: str, network: nn.Module) -> dict[str, nn.Module]:
    """A network's parts, by the name of the file that each is in."""
    if isinstance(network, Estimator):
        return {ENCODER: network.encoder, ATTENTION: network.attention}
    return {name: network}


def _as_onnx(name: str, part: nn.Module) -> onnx.ModelProto:
    shapes, buffer = INPUTS[name], io.BytesIO()
    free = {
        key: {axis: f"{key}{axis}" for axis in ((1,) if len(shape) == 2 else (2, 3))}
        for key, shape in shapes.items()
        if key not in ("black", "white")
    }
    part = copy.deepcopy(part).cpu()
    with warnings.catch_warnings(action="ignore"):
        # The newer exporter renames and folds the weights, which could then not be trained further.
        torch.onnx.export(
            part.eval(),
            tuple(torch.ones(1, *shape) for shape in shapes.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(shapes),
            dynamic_axes=free,
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    # Half floats halve the file. The runtime widens them as it loads.
    for weight in model.graph.initializer:
        full = weight.name
        weight.CopyFrom(
            numpy_helper.from_array(numpy_helper.to_array(weight).astype(np.float16), full + HALF)
        )
        model.graph.node.insert(0, helper.make_node("Cast", [weight.name], [full], to=onnx.TensorProto.FLOAT))
    return model


def export(name: str, network: nn.Module, folder: Path, recipe: str) -> None:
    """Writes a network's files. `recipe` says how its weights were made."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, part in parts_of(name, network).items():
        model = _as_onnx(file, part)
        helper.set_model_props(model, {"format": str(FORMAT), "margin": str(MARGIN), "recipe": recipe})
        (folder / f"{file}.onnx").write_bytes(model.SerializeToString())
    write_checksums(folder)


def write_checksums(folder: Path) -> None:
    files = sorted(folder.glob("*.onnx"))
    lines = [f"{sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files]
    (folder / CHECKSUMS).write_text("".join(lines), newline="\n")


def read_weights(path: Path) -> dict[str, Tensor]:
    graph = onnx.load(path).graph
    weights = {
        weight.name.removesuffix(HALF): torch.tensor(numpy_helper.to_array(weight)).float()
        for weight in graph.initializer
    }
    # The exporter stores equal weights once.
    copies = [node for node in graph.node if node.op_type == "Identity" and node.input[0] in weights]
    return weights | {node.output[0]: weights[node.input[0]] for node in copies}
