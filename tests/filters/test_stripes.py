"""`stripes`, and when `auto` chooses it."""

import numpy as np
import pytest
from pictures import COLOUR, GREY, text
from PIL import Image
from support import pixels, psnr, rows

from denoisecli import denoise
from denoisecli.diagnosis.stripes import has_certain_stripes


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose], ids=["rows", "columns"])
@pytest.mark.parametrize(
    "kind, least", [("offsets", 5), ("gains", 4), ("every 16", 12), ("odd and even", 15)]
)
def test_stripes_go_and_the_mean_stays(rng, turn, kind, least):
    """The slowest part of random stripes is like the scene's own shading, and stays."""
    grainy, draws = rng.normal(GREY + 40.0, 3), rng.normal(size=(len(GREY), 1))
    pattern = {
        "every 16": np.tile(draws[:16] - draws[:16].mean(), (16, 1)),
        "odd and even": np.resize([1, -1], draws.shape),
    }.get(kind, draws)
    striped = turn(grainy * (1 + 0.05 * pattern) if kind == "gains" else grainy + 7 * pattern)
    result = denoise(striped, "stripes")
    assert psnr(turn(grainy), result) > psnr(turn(grainy), striped) + least
    assert result.mean() == pytest.approx(striped.mean(), abs=1e-3)


def test_a_horizon_and_a_tables_rules_stay(rng):
    clean = np.full((240, 200), 80.0)
    clean[:100] = 190
    clean[120::30] = clean[:, 50::50] = 10
    result = denoise(rng.normal(clean, 3) + rng.normal(0, 3, (240, 1)), "stripes")
    in_rows, in_columns = ((result - clean).mean(axis=axis) for axis in (1, 0))
    # A stripe that falls on a rule cannot be told from it, and stays. Losing a rule would cost 70.
    assert np.abs(in_rows).max() < 10 and in_rows.std() < 2 and np.abs(in_columns).max() < 1.5


@pytest.mark.parametrize("clean", [GREY, COLOUR, text(True)], ids=range(3))
def test_a_picture_without_stripes_hardly_changes(clean):
    assert psnr(clean, denoise(clean, "stripes")) > 45


@pytest.mark.parametrize("axis, direction", [(0, "rows"), (1, "columns")])
def test_auto_uses_it_where_stripes_are_beyond_doubt(run, rng, axis, direction):
    noisy = np.float32(rng.normal(GREY, 6) + np.expand_dims(rng.normal(0, 6, 256), 1 - axis))
    np.save("a.npy", noisy)
    run("estimate", "a.npy", "--csv", "found.csv")
    [row] = rows("found.csv")
    assert row["kind"].startswith("stripes+") and row["suggested"] == f"stripes:direction={direction}+learned"
    assert psnr(GREY, denoise(noisy)) > psnr(GREY, denoise(noisy, "learned")) + 1


@pytest.mark.parametrize("widths", [1, 3])
def test_a_bar_code_is_no_stripes(rng, widths):
    bars = np.repeat(rng.choice([30, 220], 300), widths)[:300, None] + rng.normal(0, 5, (300, 200))
    assert not has_certain_stripes(bars)


def test_public_pictures_have_none(data):
    for path in (
        path for name in ("set12", "colour") for path in (data / name).iterdir() if path.suffix != ".txt"
    ):
        assert psnr(pixels(path), denoise(pixels(path), "stripes")) >= 45, path.name
    for path in (
        path
        for name in ("set12", "colour", "cameras")
        for path in (data / name).iterdir()
        if path.suffix != ".txt"
    ):
        green = np.asarray(Image.open(path).convert("RGB"))[..., 1]
        assert not has_certain_stripes(green) and not has_certain_stripes(green.T), path.name


@pytest.mark.parametrize("period", [5, 12, 20, 34.5])
@pytest.mark.parametrize("power", [1, 2])
def test_a_lattice_is_no_stripes(rng, period, power):
    y, x = np.ogrid[:256, :256]
    clean = 100 + 60 * (np.sin(np.pi * x / period) * np.sin(np.pi * y / period)) ** power
    grainy = rng.normal(clean, 3)
    assert psnr(grainy, denoise(grainy, "stripes")) > 42
    striped = grainy + rng.normal(0, 5, (256, 1))
    assert psnr(grainy, denoise(striped, "stripes")) > psnr(grainy, striped)
