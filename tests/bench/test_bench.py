import codecs
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import ROOT, copy_folder, pixels, rows, tree

from denoisecli import DenoiseError
from denoisecli.bench.baseline import read_baseline
from denoisecli.bench.config import load_config
from denoisecli.bench.shipped import BENCHES

CONFIG = """
title = "Café test"
images = "photos"
noises = ["salt-pepper:amount=0.1"]
filters = ["mean", "median"]
metrics = ["psnr", "mae"]
repeats = 1

[[claims]]
claim = "The median beats the mean"
filter = "median"
than = ["mean"]
metrics = ["psnr", "mae"]

[[claims]]
claim = "Most windows are constant"
kind = "constant-windows"
share = 0.5

[[claims]]
claim = "The median is nearly exact"
kind = "reaches"
filter = "median"
require = "mae<1"
"""


@pytest.fixture
def config(photos):
    Path("mine.toml").write_text(CONFIG, encoding="utf-8")
    return "mine.toml"


def verdicts(folder):
    return [row["verdict"] for row in rows(f"{folder}/claims.csv")]


def test_figures_equal_those_of_add_noise_and_evaluate(run, config):
    assert "holds       The median beats the mean" in run("bench", config, "-o", "one", "-j", "1").out
    run("bench", config, "-o", "two", "-j", "2")
    assert Path("one/metrics.csv").read_bytes() == Path("two/metrics.csv").read_bytes()
    scores = rows("one/metrics.csv")
    assert list(scores[0]) == ["image", "noise", "filter", "psnr", "mae"] and len(scores) == 9
    assert list(rows("one/timings.csv")[0]) == [
        "image",
        "noise",
        "filter",
        "width",
        "height",
        "repeats",
        "seconds",
    ]
    run("add-noise", "photos", "-o", "noisy", "-n", "salt-pepper:amount=0.1")
    assert tree("noisy") == tree("one/images/salt-pepper_amount-0.1/none")
    run("evaluate", "photos", "one/images/salt-pepper_amount-0.1/median", "--csv", "check.csv")
    assert [row["psnr"] for row in rows("check.csv")] == [
        row["psnr"] for row in scores if row["filter"] == "median"
    ]


def test_verdicts_follow_the_data(run, config):
    run("bench", config, "-o", "photographs")
    assert verdicts("photographs") == ["holds", "fails", "fails"]
    Image.new("L", (40, 40), 90).save("flat.png")
    run("bench", config, "-o", "flat", "--images", "flat.png")
    assert verdicts("flat") == ["holds", "holds", "holds"]
    Image.fromarray(np.tile(np.uint8([0, 255]), (40, 20))).save("stripes.png")
    run("bench", config, "-o", "stripes", "--images", "stripes.png")
    assert verdicts("stripes")[0] == "fails"
    run("bench", config, "-o", "other", "-f", "min")
    assert verdicts("other") == ["untestable", "fails", "untestable"]


def test_baseline(run, config):
    run("bench", config, "-o", "first")
    shutil.copy("first/metrics.csv", "baseline.csv")
    check = ["bench", config, "-o", "second", "--baseline", "baseline.csv"]
    run(*check)
    missing = run(*check, "-f", "mean", code=1).err
    assert missing.count("missing from this run") == 3
    # The mean under the median's name stands in for a filter that has got worse.
    stored = Path("baseline.csv").read_text().replace(",mean,", ",x,").replace(",median,", ",mean,")
    Path("baseline.csv").write_text("".join(line for line in stored.splitlines(True) if ",x," not in line))
    now = {row["filter"]: float(row["psnr"]) for row in rows("first/metrics.csv") if row["image"] == "a.png"}
    worse = run(*check, code=1).err
    assert f"a.png, salt-pepper:amount=0.1, mean: psnr is worse by {now['median'] - now['mean']:.4g}" in worse
    assert worse.count("mae is worse") == 3
    run(*check, "--tolerance", "50")
    run("bench", config, "-o", "first", "--seed", "1", "--baseline", "first/metrics.csv", code=1)
    assert Path("first/metrics.csv").read_bytes() == Path("second/metrics.csv").read_bytes()


def test_real_pairs(run, photos):
    copy_folder(photos, "camera/clean")
    run("add-noise", photos, "-o", "camera/noisy", "-n", "poisson", "--format", "tiff")
    run("bench", "--pairs", "camera", "-f", "mean", "-o", "out")
    assert {row["noise"] for row in rows("out/metrics.csv")} == {"real"}
    np.testing.assert_array_equal(pixels("out/images/real/none/a.png"), pixels("camera/noisy/a.tif"))
    run("bench", "--images", "camera", "-f", "mean", "-o", "again", "--baseline", "out")


def test_a_bad_image_costs_one_line(run, config):
    Path("photos/bad.png").touch()
    assert (
        run("bench", config, "-o", "out", "-n", "gaussian", "-n", "speckle", code=2).err.count("bad.png") == 1
    )
    assert len(rows("out/metrics.csv")) == 18


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("repeats = 1", "repeat = 1", "repeat: unknown key 'repeat'; did you mean 'repeats'"),
        ("repeats = 1", "repeats = '1'", "repeats: must be a whole number"),
        ("repeats = 1", "format = 2", "format: .* upgrade"),
        ('["mean", "median"]', '["mean", "median:size=4"]', "filters: median: size must be"),
        ('["mean", "median"]', "[]", "filters: is empty"),
        ('than = ["mean"]', 'than = ["min"]', r"claims\[1\].than: no table runs min"),
        ("share = 0.5", "", r"claims\[2\].share: is missing"),
        ("mae<1", "ssim>0.9", r"claims\[3\].require: no table measures ssim"),
        (
            "repeats = 1",
            "[[tables]]\npublished = [{filter = 'mean', psnr = '3'}]",
            r"tables\[1\].published\[1\].psnr",
        ),
        ("repeats = 1", "repeats =", "not valid TOML.*line 7"),
    ],
)
def test_a_mistake_is_reported_with_its_key(old, new, message):
    Path("a.toml").write_text(CONFIG.replace(old, new), encoding="utf-8")
    with pytest.raises(DenoiseError, match=f"a.toml: {message}"):
        load_config("a.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_config_as_windows_saves_it(config, encoding):
    clean = load_config(config)
    Path(config).write_bytes(CONFIG.replace("\n", "\r\n").encode(encoding))
    assert load_config(config) == clean
    Path(config).write_bytes(CONFIG.encode("cp1252"))
    with pytest.raises(DenoiseError, match="line 2 is not UTF-8"):
        load_config(config)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + b'image,noise,filter,psnr\r\n\'=a.png,"uniform:low=1,high=2",mean,30.25\r\n,,,\r\n',
        b"sep=;\nImage;Noise;Filter;PSNR;\n=a.png;uniform:low=1,high=2;Mean:size=3;30,25;\n",
        "My run\n\nfilter\timage\tnoise\tpsnr\nmean\t=a.png\tuniform:high=2,low=1\t3.025E+01".encode(
            "utf-16"
        ),
    ],
)
def test_a_baseline_as_a_spreadsheet_saves_it(content):
    Path("a.csv").write_bytes(content)
    [((image, noise, method), scores)] = read_baseline("a.csv").scores.items()
    assert (image, noise.meaning, method.meaning) == ("=a.png", "uniform:low=1,high=2", "mean:size=3")
    assert scores == {"psnr": 30.25}


@pytest.mark.parametrize(
    "body", ["", "a,none,mean,#NAME?", "a,none,mean,30,25", "a,none,mean", "a,none,mean,1\na,none,mean,2"]
)
def test_a_baseline_that_could_be_misread_is_refused(body):
    Path("a.csv").write_text(f"image,noise,filter,psnr\n{body}\n")
    with pytest.raises(DenoiseError, match=r"a\.csv: "):
        read_baseline("a.csv")


def test_files_stored_by_the_first_release_still_work(run):
    """tests/stored/ is never regenerated: users keep such files in their repositories."""
    stored = ROOT / "tests/stored/format-1"
    run(
        "bench",
        stored / "bench.toml",
        "-o",
        "out",
        "--baseline",
        stored / "metrics.csv",
        "--tolerance",
        "0.001",
    )
    assert len(rows("out/metrics.csv")) == len(rows(stored / "metrics.csv"))
    assert len(verdicts("out")) == 5


def test_every_shipped_bench_runs(run, photos):
    run("bench", "-o", "out", "--images", "photos/a.png")
    assert sorted(os.listdir("out")) == sorted(BENCHES)
    for name in BENCHES[:4]:
        assert verdicts(f"out/{name}").count("untestable") == (name == "statistical-restoration")
    sizes = {(row["width"], row["height"]) for row in rows("out/chi-square/timings.csv")}
    assert sizes == {("1024", "768"), ("640", "480"), ("80", "64")}


def test_the_report_in_a_browser(run, photos, page):
    page, problems = page
    shutil.copy("photos/a.png", "photos/<b>.png")
    run("bench", "chi-square", "-o", "out", "--images", photos)
    page.goto(Path("out/report.html").absolute().as_uri())
    text = page.inner_text("body")
    assert "<b>.png" in text and page.locator("b").count() == 0
    assert "27.211" in text and "absolute values are not" in text
    assert page.evaluate("document.images.length > 20 && [...document.images].every(i => i.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert problems == []
