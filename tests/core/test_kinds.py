"""Each way in which a plugin's filter can work."""

import os
import traceback
from pathlib import Path

import numpy as np
import pytest
from support import random_image, rows

import denoisecli
from denoisecli import DenoiseError, Filter, denoise
from denoisecli.core.registry import Registry
from denoisecli.model import runtime

PLUGIN = """
import numpy as np
from denoisecli import Filter, Param

def last(frames):
    frames.set_aside(0, "is too early")
    return [frames.tiles[-1].data]

FILTERS = [
    Filter(name="by-page", summary="", apply=lambda tile: tile.data[::-1]),
    Filter(name="in-colour", summary="", colour=True, apply=lambda tile: tile.data[..., ::-1]),
    Filter(name="by-tile", summary="", margin=lambda values: 1, grid=4,
           apply=lambda tile: tile.interior // 2),
    Filter(name="estimated", summary="", params=(Param("top", "level", None, ""),), margin=lambda values: 0,
           estimate=lambda tile, values: {"top": float(tile.data.max())},
           apply=lambda tile, top: top - tile.data),
    Filter(name="prepared", summary="", margin=lambda values: 0,
           prepare=lambda plane, values: {"least": plane.data.min()},
           apply=lambda tile, least: tile.data - least),
    Filter(name="surveyed", summary="", survey=lambda sample, values: {"count": len(sample)},
           apply=lambda tile, count: np.full(tile.data.shape, count)),
    Filter(name="stacked", summary="", stack=True, apply=lambda tile: tile.data.max(axis=2)),
    Filter(name="backwards", summary="", across=lambda frames: (tile.data for tile in frames.tiles[::-1])),
    Filter(name="last", summary="", stack=True, across=last),
    Filter(name="planned", summary="", plan=lambda sample, values, trial:
           "by-tile+by-page" if trial("by-tile")[0].data.max() < 128 else "none"),
    Filter(name="staged", summary="", stages=(lambda tile, values, changed: "by-tile",
           lambda tile, values, changed: "by-page" if changed and tile.data.max() < 128 else None)),
]
"""
MOVIE = random_image((3, 9, 11, 3))


@pytest.mark.parametrize(
    "spec, expected",
    [
        ("by-page", MOVIE[:, ::-1]),
        ("in-colour", MOVIE[..., ::-1]),
        ("by-tile", MOVIE // 2),
        ("estimated", MOVIE.max(axis=(1, 2, 3), keepdims=True) - MOVIE),
        ("prepared", MOVIE - MOVIE.min(axis=(1, 2), keepdims=True)),
        ("surveyed", np.full_like(MOVIE, 3)),
        ("stacked", MOVIE.max(axis=0)),
        ("backwards", MOVIE[::-1]),
        ("last", MOVIE[-1]),
        ("planned", MOVIE[:, ::-1] // 2),
        ("staged", MOVIE[:, ::-1] // 2),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_plugin_can_use_each_field(run, spec, expected):
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("site/mine-1.dist-info/entry_points.txt").write_text("[denoisecli.filters]\nmine = mine:FILTERS\n")
    Path("site/mine.py").write_text(PLUGIN)
    np.save("a.npy", MOVIE)
    options = ["--stack"] * (spec in ("stacked", "last")) + ["--csv", "log.csv"]
    said = run(
        "filter", "a.npy", "-o", "b.npy", "-f", spec, *options, env=os.environ | {"PYTHONPATH": "site"}
    ).err
    np.testing.assert_array_equal(np.load("b.npy").reshape(expected.shape), expected)
    assert ("is too early" in said) == (spec == "last")
    assert spec not in ("planned", "staged") or rows("log.csv")[0]["spec"] == "by-tile+by-page"


@pytest.mark.parametrize(
    "fields",
    [{}, {"apply": print, "plan": print}, {"apply": print, "across": print}, {"plan": print, "stack": True}],
)
def test_a_mix_that_means_nothing_is_refused(fields):
    with pytest.raises(DenoiseError, match="the filter odd needs"):
        Filter(name="odd", summary="", **fields)


def test_the_way_to_each_network_is_short(monkeypatch):
    from denoisecli.cli.main import run

    depths, given = [], runtime.Network.run

    def traced(network, **inputs):
        package = os.path.dirname(denoisecli.__file__)
        depths.append(1 + sum(frame.filename.startswith(package) for frame in traceback.extract_stack()))
        return given(network, **inputs)

    monkeypatch.setattr(runtime.Network, "run", traced)
    np.save("a.npy", np.random.default_rng(0).normal(size=(64, 64)))
    monkeypatch.setattr("denoisecli.cli.main.set_up_streams", lambda: None, raising=False)
    monkeypatch.setattr("denoisecli.cli.main.route_warnings", lambda: None, raising=False)
    assert run(["filter", "a.npy", "-o", "b.npy", "-j", "1"]) == 0
    assert len(depths) == 3 and max(depths) < 18


@pytest.mark.parametrize(
    "way",
    [
        {"apply": lambda tile: tile.data[1:]},
        {"apply": lambda tile: tile.data, "margin": lambda values: 1},
        {"across": lambda frames: frames.tiles[0].data, "stack": True},
    ],
    ids=["by page", "by tile", "across frames"],
)
def test_a_result_of_the_wrong_shape_is_refused(monkeypatch, way):
    monkeypatch.setattr("denoisecli.api.FILTERS", Registry("filter", [Filter(name="odd", summary="", **way)]))
    with pytest.raises(DenoiseError, match="odd returned shape"):
        denoise(MOVIE, "odd")
