"""`filter` and `add-noise`, as users run them."""

import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import only_on_posix, pixels, psnr, random_image, rows, sample, tree

PROGRAM = [sys.executable, "-m", "denoisecli"]


def test_a_tree_is_mirrored_and_the_log_repeats_the_result(run, photos):
    run("filter", photos, "-o", "out", "-f", "lee", "-f", "median", "--csv", "log.csv")
    log = rows("log.csv")
    assert list(log[0]) == ["input", "output", "spec", "width", "height", "seconds", "status", "message"]
    assert [Path(row["output"]).as_posix() for row in log] == ["out/a.png", "out/b.png", "out/sub/c.png"]
    assert (log[2]["width"], log[2]["height"], log[2]["status"]) == ("80", "64", "ok")
    assert log[2]["spec"].count("/") == 2  # a σ for each channel
    run("filter", log[2]["input"], "-o", "again.png", "-f", log[2]["spec"])
    assert Path("again.png").read_bytes() == Path("out/sub/c.png").read_bytes()


def test_auto_is_the_default_and_says_what_it_chose(run, photos):
    run("add-noise", "photos/a.png", "-o", "noisy.png", "-n", "gaussian:sigma=20")
    assert "learned:" in run("filter", "noisy.png", "-o", "clean.png", "--verbose").err
    assert psnr(pixels("photos/a.png"), pixels("clean.png")) > 27


def test_clutter_is_passed_over_and_outputs_are_not_filtered_again(run, photos):
    for name in ("Thumbs.db", ".DS_Store", "._a.png", "notes.txt"):
        (photos / name).write_text("x")
    if has_special_files := os.name == "posix":
        (photos / "loop").symlink_to(".")
        os.mkfifo(photos / "pipe.png")
    for _ in range(2):
        said = run("filter", photos, "-o", photos / "out", "-f", "none").err
        assert f"3 written, {6 if has_special_files else 4} passed over" in said


def test_awkward_names(run, photos):
    names = ["UPPER.JPG", "a b [1].jpeg", "фото.tiff", "=1+1.png", "bare"]
    if os.name == "posix":  # Windows allows neither.
        names += ["\x1b[2J.png", os.fsdecode(b"caf\xe9.png")]
    Path("in").mkdir()
    for name in names:
        shutil.copy(photos / "a.png", Path("in", name))  # PNG, whatever the name says
    result = run("filter", ".", "-o", "../out", "-f", "none", "-v", cwd="in")
    assert "\x1b" not in result.err and sorted(tree("out")) == sorted(names)
    assert all(content.startswith(b"\x89PNG") for content in tree("out").values())
    run(
        "evaluate",
        "=1+1.png",
        *names,
        "--csv",
        "../a.csv",
        "--json",
        "../a.json",
        "--junit",
        "../a.xml",
        cwd="in",
    )
    assert {row["reference"] for row in rows("a.csv")} == {"'=1+1.png"}
    assert json.loads(Path("a.json").read_bytes())[-1]["test"] == ("caf\\xe9.png" if names[5:] else "bare")
    assert len(ElementTree.parse("a.xml").findall(".//testcase")) == len(names)


@pytest.mark.parametrize(
    "pattern, expected",
    [
        ("photos/*.png", ["a.png", "b.png"]),
        ("photos/**/[bc].png", ["b.png", "sub/c.png"]),
        ("ph*/a.png", ["photos/a.png"]),
    ],
)
def test_patterns(run, photos, pattern, expected):
    run("filter", pattern, "-o", "out", "-f", "none")
    assert sorted(tree("out")) == expected


def test_pipes(run, photos):
    noisy = run("add-noise", "-", "-o", "-", "-n", "speckle", stdin=(photos / "a.png").read_bytes()).stdout
    result = run("filter", "-", "-o", "-", "-f", "min", "--format", "tiff", stdin=noisy).stdout
    assert result.startswith(b"II*")
    np.testing.assert_array_equal(
        pixels(io.BytesIO(result)), ndimage.minimum_filter(pixels(io.BytesIO(noisy)), 3)
    )


def test_a_closed_pipe_ends_quietly_and_keeps_the_exit_code(photos):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*PROGRAM, "evaluate", "-q", "photos/a.png", "photos/b.png", "--require"]
    for rule, code in (("psnr>1", 0), ("psnr>99", 1)):
        result = subprocess.run([*command, rule], stdout=writer, stderr=subprocess.PIPE)
        assert (result.returncode, result.stderr.count(b"\n")) == (code, code)
    os.close(writer)


@only_on_posix("pty")
def test_progress_shows_on_a_terminal_only(run, photos):
    import pty
    import termios

    assert run("filter", photos, "-o", "out", "-f", "mean").err.count("\r") == 0
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run([*PROGRAM, "filter", photos, "-o", "out", "-f", "mean"], stderr=terminal, check=True)
    assert b"0/3" in os.read(screen, 4096)


def test_the_same_seed_gives_the_same_bytes(run, photos):
    names = [f"photos/{number}.png" for number in range(20)]
    for name in names:
        shutil.copy("photos/a.png", name)
    run("add-noise", *names, "-o", "one", "-n", "gaussian+salt-pepper", "--seed", "7", "-j", "1")
    run("add-noise", *names[::-1], "-o", "two", "-n", "gaussian+salt-pepper", "--seed", "7", "-j", "2")
    run("add-noise", *names, "-o", "other", "-n", "gaussian+salt-pepper", "--seed", "8")
    assert tree("one") == tree("two")
    assert len({*tree("one").values(), *tree("other").values()}) == 40


def test_copies_and_stack(run):
    Image.fromarray(sample("coins")[:60, :60]).save("a.jpg")
    run("add-noise", "a.jpg", "-o", "frames", "-n", "gaussian", "--copies", "3")
    assert sorted(tree("frames")) == ["a-001.png", "a-002.png", "a-003.png"]
    run("filter", "frames", "--stack", "-o", "merged.png", "-f", "stack-median")
    frames = [pixels(path) for path in Path("frames").iterdir()]
    np.testing.assert_array_equal(pixels("merged.png"), np.median(frames, axis=0))
    assert "at least 2 frames" in run("filter", "a.jpg", "--stack", "-o", "b.png", "-f", "hrba", code=2).err
    Image.fromarray(random_image((9, 9))).save("frames/odd.png")
    assert "odd.png is 9×9" in run("filter", "frames", "--stack", "-o", "b.png", "-f", "hrba", code=2).err


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("filter missing.png -o out -f medain", "did you mean 'median'"),
        ("filter missing.png -o out", "missing.png: no such file"),
        ("filter photos", "-o PATH"),
        ("filter photos -o out -f hrba", "--stack"),
        ("filter photos -o out --jobs 0", "--jobs"),
        ("filter photos -o out --data-range nan", "finite"),
        ("filter photos -o - -f mean", "one image"),
        ("filter empty -o out", "no image found"),
        ("filter photos/a.png -o b.png --format jpeg", "does not fit"),
        ("filter photos/a.png -o out.heic", "cannot write this format"),
        ("add-noise photos -o out", "-n"),
        ("add-noise photos -o out -n salt-pepper:amount=2", "from 0 to 1"),
        ("evaluate photos photos -m psrn", "did you mean 'psnr'"),
        ("evaluate photos photos -m ief", "--noisy"),
        ("evaluate photos photos --require psnr", "looks like"),
        ("bench chi-sqare -o out", "did you mean 'chi-square'"),
        ("fitler", "did you mean 'filter'"),
        ("list filters nothing", "unknown name"),
    ],
)
def test_wrong_usage_gets_one_line(run, photos, arguments, cause):
    Path("empty").mkdir()
    lines = run("-q", *arguments.split(), code=2).err.splitlines()
    assert len(lines) == 1 and cause in lines[0]
    assert not Path("out").exists()


def test_compiled_filters_work_with_nowhere_to_cache(run, photos):
    environment = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "/dev/null/x",
    }
    run("filter", "photos/a.png", "-o", "a.png", "-f", "median:size=7", env=environment)
    np.testing.assert_array_equal(pixels("a.png"), ndimage.median_filter(pixels("photos/a.png"), 7))


@pytest.mark.parametrize(
    "arguments, advice, code",
    [
        ("photos/a.png -o out.png -f salt-pepper:amount=0.1", "is a noise", 2),
        ("photos -o out.png --stack -f median", "try -f merge+median", 2),
        ("photos/a.png -o out.pgn -f median", "becomes a folder", 0),
    ],
)
def test_a_likely_slip_is_explained(run, photos, arguments, advice, code):
    assert advice in run("filter", *arguments.split(), code=code).err
