"""Imports point down: between packages, and inside `filters/` and `io/`."""

import ast
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

# A room may import those of an earlier line, and none of its own line.
LAYERS = {
    "": """
        core
        numerics noise metrics io
        model
        diagnosis reports
        motion
        filters
        batch api
        bench
        cli
        __main__
    """,
    "filters": """
        parameters plugins
        bm3d stripes windows wrapped
        impulse learned
        frames
        papers auto
    """,
    "io": """
        content orientation permissions text volume_axes windows_attributes xmp
        ledger atomic gzipped
        directories document
        exif
        codecs
        formats
        checking conversion reading
        companions previews writing
    """,
}
# Formats that are built on another: AVIF is a HEIF, a raw file is a TIFF, and JPEG XL can hold a JPEG.
BORROWINGS = {("jxl", "jpeg"), ("avif", "heif"), ("raw", "tiff")}


def imports():
    for path in (ROOT / "denoisecli").rglob("*.py"):
        module = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((module, (*node.module.split("."), name.name)) for name in node.names)
            elif isinstance(node, ast.Import):
                yield from ((module, tuple(name.name.split("."))) for name in node.names)


def between_rooms_of(*package):
    depth = len(package)
    pairs = {(a[depth], b[depth]) for a, b in imports() if a[:depth] == b[:depth] == package and b[depth:]}
    return {(a, b) for a, b in pairs if a != b and a != "__init__" and b != "__version__"}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down(package):
    level = {room: n for n, line in enumerate(LAYERS[package].splitlines()) for room in line.split()}
    pairs = between_rooms_of("denoisecli", *filter(None, [package]))
    assert len(pairs) > 10
    assert [(a, b) for a, b in pairs if level[a] <= level[b]] == []


def test_a_codec_knows_no_other():
    assert {
        pair for pair in between_rooms_of("denoisecli", "io", "codecs") if pair[1] != "common"
    } == BORROWINGS


def test_the_package_needs_nothing_of_training():
    assert not {imported[0] for _, imported in imports()} & {"training", "torch", "onnx", "cv2"}


@pytest.mark.parametrize(
    "arguments",
    [
        "filter a.npy -o b.npy -f median",
        "add-noise a.npy -o b.npy -n gaussian",
        "evaluate a.npy a.npy",
        "list",
    ],
)
def test_a_command_loads_only_what_it_needs(arguments):
    np.save("a.npy", np.zeros((20, 20), np.uint8))
    command = [sys.executable, "-X", "importtime", "-m", "denoisecli", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"onnxruntime", "imageio", "astropy", "rawpy", "pi_heif", "OpenEXR", "jinja2"}
    assert "denoisecli.model.estimator" not in loaded
