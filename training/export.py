"""Between PyTorch's weights and the ONNX files that ship."""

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

from denoisecli.model.runtime import CELL, CHECKSUMS
from training.labels import TRAITS
from training.networks.denoiser import Denoiser
from training.networks.estimator import WIDTH, Gauge

HALF = ".half"
_PICTURE = {"picture": (3, 4 * CELL, 6 * CELL), "black": (3, 1, 1), "white": (3, 1, 1)}
INPUTS: dict[str, Mapping[str, tuple[int, ...]]] = {
    "describer": _PICTURE,
    "judge": {"cells": (5, WIDTH), "survey": (7, WIDTH)},
    "denoiser": _PICTURE | {"sigma": (1, 4, 6), "traits": (TRAITS, 4, 6)},
}


def parts_of(network: nn.Module) -> dict[str, nn.Module]:
    """By the name of the file that each is in."""
    if isinstance(network, Gauge):
        return {"describer": network.describer, "judge": network.judge}
    assert isinstance(network, Denoiser)
    return {"denoiser": network}


def _as_onnx(name: str, part: nn.Module) -> onnx.ModelProto:
    shapes, buffer = INPUTS[name], io.BytesIO()
    free = {
        key: {axis: f"{key}{axis}" for axis in ((1,) if len(shape) == 2 else (2, 3))}
        for key, shape in shapes.items()
        if key not in ("black", "white")
    }
    with warnings.catch_warnings(action="ignore"):
        # The newer exporter renames and folds the weights, which could then not be trained further.
        torch.onnx.export(
            part.eval(),
            tuple(torch.rand(1, *shape) for shape in shapes.values()),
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


def export(network: nn.Module, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, part in parts_of(network).items():
        (folder / f"{name}.onnx").write_bytes(_as_onnx(name, part).SerializeToString())
    lines = [
        f"{sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in sorted(folder.glob("*.onnx"))
    ]
    (folder / CHECKSUMS).write_text("".join(lines))


def load_exported(network: nn.Module, folder: Path) -> None:
    for name, part in parts_of(network).items():
        graph = onnx.load(folder / f"{name}.onnx").graph
        weights: dict[str, Tensor] = {
            weight.name.removesuffix(HALF): torch.tensor(numpy_helper.to_array(weight))
            for weight in graph.initializer
        }
        # The exporter stores equal weights once.
        weights |= {
            n.output[0]: weights[n.input[0]]
            for n in graph.node
            if n.op_type == "Identity" and n.input[0] in weights
        }
        part.load_state_dict(weights)
