"""GIF, animated PNG and WebP."""

from pathlib import Path

import numpy as np
import pytest
from files import shown_frames, through
from PIL import Image
from support import random_image

from denoisecli import denoise
from denoisecli.io.reading import open_image, read_pages


@pytest.mark.parametrize("source", ["a.gif", "a.png", "a.webp"])
@pytest.mark.parametrize("target", ["b.gif", "b.png", "b.webp"])
def test_animations_keep_frames_and_timing(source, target):
    frames = [
        np.dstack([random_image((12, 14), seed=n) // 16 * 16] * 3 + [np.full((12, 14), 255, "u1")])
        for n in range(3)
    ]
    frames[1][:4, :, 3] = frames[0][:, :3, 3] = 0
    first, *rest = map(Image.fromarray, frames)
    first.save(
        source,
        save_all=True,
        append_images=rest,
        duration=[30, 70, 200],
        loop=3,
        lossless=True,
        disposal=2 * (source == "a.gif"),
    )
    through(source, target, "median")
    expected = np.array([denoise(page.to_array(), "median") for page in read_pages(source)])
    shown, durations = shown_frames(target)
    np.testing.assert_array_equal(shown[..., 3], np.array(frames)[..., 3])
    np.testing.assert_array_equal(shown[..., 0], expected[..., 0] * (shown[..., 3] > 0))
    assert (
        durations == [30, 70, 200]
        and open_image(target).document.metadata.plays == open_image(source).document.metadata.plays
    )


def test_half_transparent_frames_blend_as_the_png_standard_says():
    red, blue = Image.new("RGBA", (4, 4), (255, 0, 0, 255)), Image.new("RGBA", (4, 4), (0, 0, 255, 128))
    red.save("a.png", save_all=True, append_images=[blue], blend=1)
    through("a.png", "b.webp")
    assert shown_frames("b.webp")[0][1, 0, 0].tolist() == [127, 0, 128, 255]


def test_a_gif_that_turns_transparent_after_its_first_frame():
    def frame(flags, index):  # one pixel, of this palette index; index 1 may be transparent
        return (
            b"!\xf9\x04"
            + bytes([flags, 5, 0, 1, 0])
            + b",\0\0\0\0\1\0\1\0\0\2\2"
            + bytes([0x44 + 8 * index, 1, 0])
        )

    Path("a.gif").write_bytes(b"GIF89a\1\0\1\0\x80\0\0\xff\0\0\0\0\xff" + frame(8, 0) + frame(9, 1) + b";")
    through("a.gif", "b.png")
    assert shown_frames("b.png")[0][:, 0, 0].tolist() == [[255, 0, 0, 255], [0, 0, 0, 0]]
