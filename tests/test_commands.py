"""filter, add-noise, evaluate and list, as users run them."""

import io
import json
import os
import pty
import shutil
import subprocess
import sys
import termios
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import pixels, psnr, random_image, rows, sample, tree

from denoisecli import denoise
from denoisecli.batch.executors import processes, threads
from denoisecli.batch.executors.executor import Executor

PROGRAM = [sys.executable, "-m", "denoisecli"]


def test_a_tree_is_mirrored_and_the_log_repeats_the_result(run, photos):
    run("filter", photos, "-o", "out", "-f", "lee", "-f", "median", "--csv", "log.csv")
    log = rows("log.csv")
    assert list(log[0]) == ["input", "output", "spec", "width", "height", "seconds", "status", "message"]
    assert [row["output"] for row in log] == ["out/a.png", "out/b.png", "out/sub/c.png"]
    assert (log[2]["width"], log[2]["height"], log[2]["status"]) == ("80", "64", "ok")
    assert log[2]["spec"].count("/") == 2  # a σ for each channel
    run("filter", log[2]["input"], "-o", "again.png", "-f", log[2]["spec"])
    assert Path("again.png").read_bytes() == Path("out/sub/c.png").read_bytes()


def test_auto_is_the_default_and_says_what_it_chose(run, photos):
    run("add-noise", "photos/a.png", "-o", "noisy.png", "-n", "gaussian:sigma=20")
    assert "bm3d:sigma=" in run("filter", "noisy.png", "-o", "clean.png", "--verbose").err
    assert psnr(pixels("photos/a.png"), pixels("clean.png")) > 27


def test_clutter_is_passed_over_and_outputs_are_not_filtered_again(run, photos):
    for name in ("Thumbs.db", ".DS_Store", "._a.png", "notes.txt"):
        (photos / name).write_text("x")
    (photos / "loop").symlink_to(".")
    os.mkfifo(photos / "pipe.png")
    for _ in range(2):
        assert "3 written, 6 passed over" in run("filter", photos, "-o", photos / "out", "-f", "none").err


def test_awkward_names(run, photos):
    names = [
        "UPPER.JPG",
        "a b [1].jpeg",
        "фото.tiff",
        os.fsdecode(b"caf\xe9.png"),
        "=1+1.png",
        "\x1b[2J.png",
        "bare",
    ]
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
    assert json.loads(Path("a.json").read_text())[3]["test"] == "caf\\xe9.png"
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


def test_progress_shows_on_a_terminal_only(run, photos):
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


def test_evaluate_gates_and_reports(run, photos):
    run("filter", photos, "-o", "out", "-f", "mean", "--format", "tiff")
    expected = [psnr(pixels(path), denoise(pixels(path), "mean")) for path in sorted(photos.rglob("*.png"))]
    result = run("evaluate", photos, "out", "--require", "psnr>=20", "--csv", "a.csv")
    assert list(rows("a.csv")[0]) == ["reference", "test", "data_range", "psnr", "ssim", "rmse", "mae", "uqi"]
    assert [float(row["psnr"]) for row in rows("a.csv")] == pytest.approx(expected)
    assert result.out.splitlines()[-1].split()[:2] == ["mean", f"{np.mean(expected):.3f}"]
    run(
        "evaluate",
        photos,
        "out",
        "-m",
        "ssim",
        "--require",
        f"psnr>={min(expected) + 0.01}",
        "--junit",
        "a.xml",
        code=1,
    )
    assert len(ElementTree.parse("a.xml").findall(".//failure")) == 1
    os.rename("out/b.tif", "out/d.tif")
    result = run("evaluate", photos, "out", "--require", "psnr>=99", "--junit", "a.xml", code=2)
    assert "b.png: has no partner in out" in result.err and "d.tif: has no partner in photos" in result.err
    assert len(ElementTree.parse("a.xml").findall(".//error")) == 2


def test_infinite_and_empty_scores(run):
    Image.fromarray(random_image((9, 9))).save("a.png")
    result = run("evaluate", "a.png", "a.png", "-m", "psnr,ssim", "--csv", "-")
    assert result.out == "reference,test,data_range,psnr,ssim\na.png,a.png,255,inf,\n"
    assert "too small for ssim" in result.err
    [row] = json.loads(run("evaluate", "a.png", "a.png", "--json", "-").out, parse_constant=pytest.fail)
    assert (row["psnr"], row["ssim"]) == ("inf", None)
    run("evaluate", "a.png", "a.png", "--require", "ssim>0", code=1)


def test_evaluate_warns_of_12_bits_and_nan(run):
    np.save("deep.npy", random_image((20, 20), "uint16") >> 4)
    assert "--data-range 4095" in run("evaluate", "deep.npy", "deep.npy").err
    assert "warning" not in run("evaluate", "deep.npy", "deep.npy", "--data-range", "4095").err
    np.save("wide.npy", random_image((20, 20), "uint16").astype(np.int32))
    assert "96 dB too kind" in run("evaluate", "wide.npy", "wide.npy").err
    np.save("holes.npy", np.where(np.eye(20), np.nan, 0.5))
    assert "20 NaN or infinite samples are left out" in run("evaluate", "holes.npy", "holes.npy").err


def test_diff_marks_exactly_what_differs(run, photos):
    image = pixels("photos/a.png")
    image[5, 7] ^= 1
    Image.fromarray(image).save("a.png")
    run("evaluate", "photos/a.png", "a.png", "--diff", "where")
    assert np.argwhere(pixels("where/a.png").any(axis=2)).tolist() == [[5, 7]]


def test_help_is_quick_and_has_examples(run):
    assert "Examples:" in run("-h").out and run("--version").out.startswith("denoisecli ")
    imported = run("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "numpy" in imported and not any(
        name in imported for name in ("scipy", "numba", "matplotlib", "skimage")
    )
    for command in ("filter", "add-noise", "evaluate", "bench", "estimate", "list"):
        assert f"  denoisecli {command}" in run(command, "--help").out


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


def test_compiled_filters_work_with_nowhere_to_cache(run, photos):
    environment = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "/dev/null/x",
    }
    run("filter", "photos/a.png", "-o", "a.png", "-f", "median:size=7", env=environment)
    np.testing.assert_array_equal(pixels("a.png"), ndimage.median_filter(pixels("photos/a.png"), 7))


def test_large_images_are_in_memory_one_at_a_time(monkeypatch):
    monkeypatch.setattr(threads, "SAMPLES_PER_CORE", 100)
    inside, seen = [], []

    def work(samples, worker):
        worker.reserve(samples)
        inside.append(samples)
        np.sort(np.random.default_rng(0).random(200_000))
        seen.append(list(inside))
        inside.remove(samples)
        return samples

    sizes = [500, 30, 250, 250, 40, 900, 20, 250]
    assert list(Executor(3).run(work, sizes)) == sizes
    assert all(len(together) == 1 or sum(together) <= 300 for together in seen)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_processes_hand_large_images_back(monkeypatch):
    monkeypatch.setattr(processes, "sample_budget", lambda jobs: 200)

    def work(samples, worker):
        worker.reserve(samples)
        return samples, os.getpid()

    sizes = [1, *[5, 101] * 10]
    assert [(size, pid == os.getpid()) for size, pid in Executor(2).run(work, sizes)] == [
        (s, s != 5) for s in sizes
    ]
