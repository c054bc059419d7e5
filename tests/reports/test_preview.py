"""`preview`, and the viewer in a browser."""

import base64
import io
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from files import camera_exif
from pictures import COLOUR, GREY
from PIL import Image, ImageOps
from support import bash, tree

from denoisecli import add_noise, denoise
from denoisecli.batch.discover import Source
from denoisecli.batch.tasks.preview import Previewing, preview_file
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.tiles import Tiler
from denoisecli.io.reading import ReadOptions

HOSTILE = '<b>"; rm x.png'


@pytest.mark.parametrize(
    "noise, specs, orientation",
    [
        ("gaussian:sigma=15", ["auto", "auto:strength=0.7", "median:size=5+mean", "bm3d", "histeq", "tv"], 1),
        ("poisson+salt-pepper:amount=0.02", ["auto"], 6),
    ],
)
def test_crops_equal_the_full_result(noise, specs, orientation):
    noisy = add_noise(np.pad(GREY, [(0, 200), (0, 650)], "symmetric"), noise)
    Image.fromarray(noisy).save("a.png", exif=camera_exif(orientation))
    file = preview_file(Previewing(specs, ReadOptions()), Source("a.png", "a.png"), Worker(Tiler(Cores(1))))
    assert len(file.crops) >= 3
    for number, spec in enumerate(specs):
        whole = np.rot90(denoise(noisy, spec), -1 if orientation == 6 else 0)
        for crop in file.crops:
            x, y = map(int, re.findall(r"\d+", crop.caption))
            shown = np.atleast_3d(crop.after[number][1])[..., 0].astype(int)
            assert np.abs(shown - whole[y : y + shown.shape[0], x : x + shown.shape[1]]).max() <= 1, spec


def picture(locator):
    return np.array(Image.open(io.BytesIO(base64.b64decode(locator.get_attribute("src").partition(",")[2]))))


def test_the_viewer(run, page):
    page, problems = page
    noisy = add_noise(COLOUR[:200, 150:350], "gaussian:sigma=15")
    Image.fromarray(noisy).save("a.png")
    run("preview", "a.png", "-f", "median", "-f", "max", "--at", "100,100")
    page.goto(Path("preview.html").absolute().as_uri())
    stage, slider = page.locator(".stage"), page.locator("input[type=range]")

    def on_screen():
        return np.array(ImageOps.grayscale(Image.open(io.BytesIO(stage.screenshot()))), float)

    before, after = (picture(stage.locator(name)) for name in (".before", ".after"))
    assert before.shape == after.shape and np.std(np.diff(before * 1.0, axis=0)) > 1.5 * np.std(
        np.diff(after * 1.0, axis=0)
    )
    page.keyboard.press("1")
    slider.press("Home")
    smooth = on_screen()
    slider.press("End")
    assert slider.input_value() == "100"
    assert np.median(np.abs(np.diff(on_screen()))) > 1.5 * np.median(np.abs(np.diff(smooth)))
    box = stage.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 4, box["y"] + 20)
    assert abs(int(slider.input_value()) - 25) <= 1
    page.keyboard.press("4")
    assert stage.bounding_box()["width"] == 4 * box["width"]
    assert stage.locator(".after").evaluate("image => getComputedStyle(image).imageRendering") == "pixelated"
    page.keyboard.press("c")
    assert (picture(stage.locator(".after")) >= before).all()
    page.keyboard.press("b")
    assert page.get_attribute("body", "data-view") == "blink"
    page.keyboard.press("r")
    page.get_by_text("what was removed, times").wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    light = page.evaluate("getComputedStyle(document.body).color")
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).color") != light
    assert problems == []


@pytest.mark.parametrize("name", [HOSTILE, "-it's $(rm x.png) *.png"])
def test_a_hostile_name_stays_text_and_its_command_runs_on_it_alone(run, page, name):
    page, problems = page
    for own in (name, "x.png"):
        Image.fromarray(GREY[:64, :64]).save(own)
    run("preview", "-f", "median", "--", name)
    run("filter", "-f", "median", "-o", "done", "--report", "report.html", "--", name)
    for report in ("report.html", "preview.html"):
        page.goto(Path(report).absolute().as_uri())
        assert name in page.inner_text("body") and page.locator("b").count() == 0
    before, program = tree("."), f'denoisecli() {{ "{sys.executable}" -m denoisecli "$@"; }}; '
    bash(program + page.inner_text(".command"))
    [written] = tree(".").keys() - before.keys()
    assert tree(".")[written] == before[os.path.join("done", name)] and before.items() <= tree(".").items()
    assert problems == []


def test_of_many_files_it_shows_a_spread(run):
    Path("in").mkdir()
    for number in range(30):
        Image.fromarray(GREY[number : number + 40, :40]).save(f"in/{number:02}.png")
    run("preview", "in", "-f", "median")
    text = Path("preview.html").read_text(encoding="utf-8")
    shown = [int(number) for number in re.findall(r"<h2>in[/\\](\d+)", text)]
    assert f"A spread of {len(shown)} of the 30 files" in text and shown[0] < 5 and shown[-1] > 24
