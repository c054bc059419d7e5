"""Noise models, and adding them to images repeatably."""

from denoisecli.noise.adding import add_to_pages, file_seed
from denoisecli.noise.models import NOISES

__all__ = ["NOISES", "add_to_pages", "file_seed"]
