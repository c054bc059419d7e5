"""The reports of `filter` and `evaluate`."""

from pathlib import Path

import numpy as np
import tifffile
from pictures import GREY, shapes
from PIL import Image
from support import copy_folder, random_image

from denoisecli import add_noise
from denoisecli.core.image import Page, Scale
from denoisecli.reports.crops import SIDE, Display
from denoisecli.reports.runs import Row, RunReport
from denoisecli.reports.viewer import Comparison


def test_a_filter_report_says_what_happened_with_problems_first(run, photos, page):
    page, problems = page
    for name in ("a.png", "b.png", "sub/c.png"):
        Image.fromarray(shapes()).save(photos / name)
    tifffile.imwrite(
        photos / "dark.tif", add_noise(GREY.astype(np.uint16) + 100, "gaussian:sigma=20", copies=2)
    )
    (photos / "z.png").write_text("not a picture")
    result = run("filter", photos, "-o", "out", "--report", "report.html", code=2)
    assert "4 written (1 denoised, 3 left alone as clean), 1 failed" in result.err
    page.goto(Path("report.html").absolute().as_uri())
    assert page.locator("tbody td:first-child").all_inner_texts() == ["error", "denoised", *["clean"] * 3]
    assert "stretched for display" in page.inner_text("figcaption") and "grain" in page.inner_text("body")
    assert problems == []


def test_a_failed_gate_comes_first_with_its_difference(run, photos, page):
    page, problems = page
    copy_folder(photos, "test")
    Image.fromarray(random_image((64, 80))).save("test/b.png")
    run("evaluate", photos, "test", "--require", "psnr>=30", "--report", "report.html", code=1)
    page.goto(Path("report.html").absolute().as_uri())
    assert page.locator("tbody td:first-child").all_inner_texts() == ["failed", "passed", "passed"]
    difference = page.get_by_alt_text("difference")
    assert difference.is_hidden()
    page.keyboard.press("d")
    assert difference.is_visible() and problems == []


def test_a_report_of_20000_files_keeps_the_most_telling():
    report, noise = RunReport("Filtered", ["Done"], "the largest change"), random_image((SIDE, SIDE, 3))
    for number in range(20_000):
        row = Row(
            "error" if number == 12_345 else "denoised", f"{number:05}{'x' * 200}", ["auto"], weight=number
        )
        report.add(row, Comparison(row.name, noise, [("auto", noise[::-1])], False))
    report.write("report.html", [])
    text = Path("report.html").read_text(encoding="utf-8")
    assert len(text.encode()) < 8e6 and "Of 20,000 files" in text
    assert text.index("12345x") < text.index("19999x") < text.index("19998x") and "00000x" not in text


def test_brightening_a_dark_photograph_keeps_its_colours():
    page = Page.from_array(np.linspace([20, 22, 24], [30, 33, 36], 64).round().astype(np.uint8)[None])
    shown = Display.of(page, Scale(0, 255)).levels(page).astype(float)
    assert shown.mean() > 128
    np.testing.assert_allclose(shown[..., 2] / shown[..., 0], 1.2, atol=0.05)
