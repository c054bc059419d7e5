import contextlib
import csv
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parent.parent


def pixels(path):
    with Image.open(path) as image:
        return np.array(image)


def sample(name):
    return pixels(ROOT / "sample_images" / f"{name}.png")


def copy_folder(source, target):
    """By default, Python 3.12 copies with a function of Windows that Wine 8 lacks."""
    return shutil.copytree(source, target, copy_function=shutil.copyfile)


def bash(script):
    if os.name == "nt":
        pytest.skip("needs a POSIX shell")
    result = subprocess.run(["bash", "-euo", "pipefail", "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def random_image(shape, dtype="uint8", seed=0):
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return rng.random(shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tree(folder):
    """Every file's bytes, hidden ones too."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def psnr(clean, test, white=255):
    error = np.mean((clean.astype(float) - test) ** 2)
    return 10 * np.log10(white**2 / error) if error else np.inf


def program(name, *arguments):
    """What another program prints. It must end well, and the test is skipped without it."""
    if not shutil.which(name):
        pytest.skip(f"needs {name}")
    result = subprocess.run([name, *map(str, arguments)], capture_output=True, text=True, errors="replace")
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def only_on_posix(feature):
    return pytest.mark.skipif(os.name != "posix", reason=f"Windows has no {feature}")


def limited(name, size):
    """For `preexec_fn`: a limit such as RLIMIT_AS on the process. Windows has none."""
    if os.name != "posix":
        return None
    import resource

    return lambda: resource.setrlimit(getattr(resource, name), (size, size))


def link(name, target):
    """A symbolic link. The test is skipped where there are none: Wine, or Windows without the privilege."""
    with contextlib.suppress(OSError):
        os.symlink(target, name)
    if not os.path.islink(name):
        pytest.skip("needs symbolic links")
