"""Compiled kernels and their cache."""

import os
from pathlib import Path

import numpy as np
from support import random_image


def test_a_damaged_cache_mends_itself(run):
    np.save("a.npy", random_image((30, 30)))
    environment = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")}
    run("filter", "a.npy", "-o", "first.npy", "-f", "adaptive-lee", env=environment)
    indices = list(Path("cache").rglob("*.nbi"))
    for index in indices:
        index.write_bytes(b"")
    run("filter", "a.npy", "-o", "second.npy", "-f", "adaptive-lee", env=environment)
    assert indices and all(index.stat().st_size for index in indices)
    assert Path("first.npy").read_bytes() == Path("second.npy").read_bytes()
