"""`evaluate`, as users run it."""

import json
import os
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from support import pixels, psnr, random_image, rows

from denoisecli import denoise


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
