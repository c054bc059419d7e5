"""A 3×3 median over a folder, as people would script it: peer_batch.py opencv|scipy INPUT OUTPUT."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def main(library: str, source: Path, target: Path) -> None:
    target.mkdir(exist_ok=True)
    if library == "opencv":
        import cv2

        def work(path: Path) -> None:
            image = cv2.imread(str(path))
            assert image is not None
            cv2.imwrite(str(target / path.name), cv2.medianBlur(image, 3))

    else:
        import imageio.v3 as imageio
        from scipy.ndimage import median_filter

        def work(path: Path) -> None:
            imageio.imwrite(target / path.name, median_filter(imageio.imread(path), (3, 3, 1)))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, sorted(source.iterdir())))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
