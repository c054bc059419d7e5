"""The configs and sample images that come with the package."""

from pathlib import Path

BENCHES = ("chi-square", "adaptive-lee", "order-statistics", "statistical-restoration", "showdown")


def _folder(name: str) -> Path:
    """Inside the package once installed; beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / name if (package / name).is_dir() else package.parent / name


def config_path(name: str) -> str:
    return str(_folder("configs") / f"{name}.toml")


def sample_images() -> str:
    return str(_folder("sample_images"))
