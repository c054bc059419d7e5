"""Help, `list`, completion and plugins."""

import os
from pathlib import Path

import numpy as np
from support import pixels, rows


def test_help_is_quick_and_has_examples(run):
    assert "Examples:" in run("-h").out and run("--version").out.startswith("denoisecli ")
    imported = run("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "numpy" in imported and not any(
        name in imported for name in ("scipy", "numba", "matplotlib", "skimage")
    )
    for command in ("filter", "add-noise", "evaluate", "bench", "estimate", "list"):
        assert f"  denoisecli {command}" in run(command, "--help").out


def test_a_quick_filter_does_not_wait_for_the_others_to_load(run, photos):
    profiled = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    imported = run("filter", photos, "-o", "out", "-f", "median", env=profiled).err
    assert "order_statistics" in imported
    assert not any(name in imported for name in ("bm3d", "diagnosis", "onnxruntime", "viewer"))


def test_help_describes_each_command_as_its_own_help_does(run):
    listed = run("--help").out.partition("Commands:\n")[2].splitlines()
    assert len(listed) == 7
    for line in listed:
        command, summary = line.split(maxsplit=1)
        assert f"\n  {summary}\n" in run(command, "--help").out


def test_list(run):
    assert "size=3, alpha=0.05" in run("list", "filters").out
    assert "an odd number from 1 to 255" in run("list", "filters", "MMSE").out
    assert "order-statistics" in run("list", "benches").out


def test_completion(run):
    asked = {
        "_DENOISECLI_COMPLETE": "bash_complete",
        "COMP_WORDS": "denoisecli filter -f min+his",
        "COMP_CWORD": "3",
    }
    assert run(env=os.environ | asked).out.split() == ["plain,min+histeq"]


def test_plugins(run, photos):
    Path("site/extra-1.dist-info").mkdir(parents=True)
    Path("site/extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    Path("site/extra-1.dist-info/entry_points.txt").write_text(
        "[denoisecli.filters]\nshift = extra:SHIFT\nflip = extra:flip\nbroken = missing:x\n"
    )
    Path("site/extra.py").write_text(
        "from denoisecli import Filter, Param\n"
        "SHIFT = Filter(name='shift', summary='Adds.', params=(Param('by', 'level', 1, 'how much'),),\n"
        "               apply=lambda tile, by: tile.data + by, margin=lambda values: 0)\n"
        "def flip(plane):\n    return plane[::-1]\n"
    )
    environment = os.environ | {"PYTHONPATH": "site"}
    listed = run("list", env=environment)
    assert "Adds." in listed.out and listed.err.count("warning") == 1 and "'broken'" in listed.err
    assert (
        run("filter", photos, "-o", "out", "-f", "shift:by=200+flip", env=environment).err.count("warning")
        == 1
    )
    np.testing.assert_array_equal(pixels("out/a.png"), np.minimum(pixels("photos/a.png") + 200.0, 255)[::-1])
    run("bench", "--images", photos, "-f", "shift", "-o", "results", env=environment)
    assert {row["filter"] for row in rows("results/metrics.csv")} == {"none", "shift"}
