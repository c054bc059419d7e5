import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from PIL import Image
from support import sample

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """Wine's C++ library overwrites the lock of Microsoft's `stderr` when ONNX Runtime first prints to it.

    The next message of any C library would then crash the tests, so the stream is put back as it was.
    """
    if sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version"):
        stream_of = ctypes.CDLL("ucrtbase")["__acrt_iob_func"]
        stream_of.restype = ctypes.c_void_p
        intact = ctypes.string_at(stream_of(2), stream_of(2) - stream_of(1))
        import onnxruntime  # noqa: F401

        ctypes.memmove(stream_of(2), intact, len(intact))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    """Runs the real program, and asserts its exit code and that nothing escaped as a traceback."""

    def run(*arguments, code=0, stdin=b"", **options):
        command = [sys.executable, "-m", "denoisecli", *map(os.fspath, arguments)]
        result = subprocess.run(command, input=stdin, capture_output=True, timeout=300, **options)
        result.out, result.err = (
            stream.decode(errors="replace") for stream in (result.stdout, result.stderr)
        )
        assert result.returncode == code, result.err
        assert "Traceback" not in result.err and "internal error" not in result.err, result.err
        return result

    return run


@pytest.fixture
def data():
    """Public test images that cannot be shipped. See docs/development.md."""
    if not os.environ.get("DENOISECLI_TEST_DATA"):
        pytest.skip("DENOISECLI_TEST_DATA is not set")
    return Path(os.environ["DENOISECLI_TEST_DATA"])


@pytest.fixture
def photos():
    """A small tree: two grey photographs and a colour one."""
    Path("photos/sub").mkdir(parents=True)
    for name, source in (("a.png", "camera"), ("b.png", "coins"), ("sub/c.png", "chelsea")):
        Image.fromarray(np.ascontiguousarray(sample(source)[100:164, 150:230])).save(f"photos/{name}")
    return Path("photos")


@pytest.fixture
def page():
    """A browser page, and the list of everything that goes wrong in it."""
    browser = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser) as chromium:
        page, problems = chromium.new_page(viewport={"width": 380, "height": 800}), []
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url),
        )
        yield page, problems
