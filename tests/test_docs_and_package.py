"""The manual is true, and the built package is whole."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from containers import dng
from support import ROOT, bash, copy_folder, pixels, psnr, random_image, rows, sample

from denoisecli import add_noise, denoise
from denoisecli.core.cores import Cores
from denoisecli.core.image import Page
from denoisecli.core.registry import Registry
from denoisecli.core.runner import Runner
from denoisecli.core.spec import parse_spec
from denoisecli.core.tiles import Tiler


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def shell(script):
    program = f'python() {{ "{sys.executable}" "$@"; }}; denoisecli() {{ python -m denoisecli "$@"; }}\n'
    return bash(program + script)


@pytest.fixture
def samples():
    copy_folder(ROOT / "sample_images", "sample_images")


def test_the_reference_is_current(run):
    assert run("list", "--markdown").out == (ROOT / "docs/reference.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("script", blocks("docs/recipes.md", "sh"), ids=range(7))
def test_recipes(samples, script):
    os.mkdir("card")
    Path("card/a.dng").write_bytes(dng(np.uint16(256 + 8.0 * add_noise(sample("camera"), "gaussian"))))
    assert "warning" not in shell(script).stderr
    assert len(os.listdir()) > 2


def test_the_first_command_makes_the_picture_of_the_readme():
    copy_folder(ROOT / "examples", "examples")
    command = blocks("README.md", "sh")[0].rpartition(" && ")[2].replace(".venv/bin/", "")
    assert "1 denoised" in shell(command).stderr
    assert psnr(pixels(ROOT / "docs/after.png"), pixels("results/deep-field.png")) > 50


def test_a_new_format_is_one_module_and_one_line(run):
    package = Path(copy_folder(ROOT / "denoisecli", "denoisecli"))
    (package / "io/codecs/farbfeld.py").write_text(blocks("docs/development.md", "python")[0])
    table, [line] = package / "io/formats.py", blocks("docs/development.md", "text")
    table.write_text(table.read_text().replace("_LIST = (\n", f"_LIST = (\n{line}"))
    image = random_image((5, 7, 4), "uint16") | 1
    head = b"farbfeld\0\0\0\7\0\0\0\5"
    Path("a.ff").write_bytes(head + image.astype(">u2").tobytes() + b"and more")
    assert "8 bytes of unknown data" in run("filter", "a.ff", "-o", "b.ff", "-f", "median").err
    assert Path("b.ff").read_bytes() == head + denoise(image, "median").astype(">u2").tobytes()


def test_the_example_config(run, photos):
    Path("a.toml").write_text(blocks("docs/bench.md", "toml")[0])
    run("bench", "a.toml", "--images", photos, "-o", "out")
    assert [row["verdict"] for row in rows("out/claims.csv")] == ["holds"]


def test_the_python_examples():
    names = {}
    for code in blocks("docs/python.md", "python"):
        exec(code, names)
    filters = Registry("filter", [names["SOFTEN"]])
    point = Page.from_array(np.pad([[80]], 1).astype(np.uint8))
    [page], _ = Runner(filters, Tiler(Cores(1)), None).run([point], parse_spec("soften", filters))
    assert page.to_array().tolist() == [[0, 10, 0], [10, 40, 10], [0, 10, 0]]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links(page):
    text = page.read_text(encoding="utf-8")
    assert text.startswith("# ")
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
        content = (page.parent / target).read_bytes().decode(errors="replace")
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in content.lower()


def test_the_wheel_works_away_from_the_checkout(run):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", "dist", ROOT], check=True, capture_output=True
    )
    [wheel] = Path("dist").glob("*.whl")
    zipfile.ZipFile(wheel).extractall("site")
    assert Path("site/denoisecli/py.typed").exists() and not Path("site/training").exists()
    environment = os.environ | {"PYTHONPATH": "site"}
    assert "1 shown" in run("preview", ROOT / "examples", env=environment).err
    Path("site/denoisecli/sample_images/camera.png").unlink()  # shows that these are the images in use
    run("bench", "chi-square", "-f", "min", "-o", "out", env=environment)
    assert {row["image"] for row in rows("out/metrics.csv")} == {
        "astronaut.png",
        "chelsea.png",
        "coffee.png",
        "coins.png",
    }
    noisy = pixels("out/images/gaussian_sigma-20/none/coins.png")
    assert noisy.shape == sample("coins").shape
    np.testing.assert_array_equal(pixels("out/images/gaussian_sigma-20/min/coins.png"), denoise(noisy, "min"))
