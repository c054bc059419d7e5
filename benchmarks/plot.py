"""Draws quality against time for blind denoisers, on folders of real pairs, and prints the figures."""

import argparse
import time
from itertools import cycle, groupby

import matplotlib
import numpy as np
from harness import PROGRAM
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from peers import Denoiser, as_program, blind_peers
from quality import Case, real

from denoisecli.model.contract import EFFORTS


def contenders() -> dict[str, dict[str, Denoiser]]:
    efforts = {f"effort={effort}": as_program(PROGRAM, f"auto:effort={effort}") for effort in EFFORTS}
    return {"denoisecli": efforts} | blind_peers()


def measured(cases: list[Case], denoiser: Denoiser) -> tuple[float, float]:
    """Seconds a megapixel, and the mean over the folders of their mean gain."""
    noisy = [image for case in cases for image in case.noisy]
    denoiser([noisy[0][:256, :256]])  # This compiles, if it is a first run.
    started = time.perf_counter()
    results = iter(denoiser(noisy))
    seconds = time.perf_counter() - started
    gains = [
        (case.scores(lambda images: [next(results) for _ in images]) - case.scores(list)).mean()
        for case in cases
    ]
    return seconds / sum(image.shape[0] * image.shape[1] / 1e6 for image in noisy), float(np.mean(gains))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", nargs="+", metavar="DIR", help="with noisy/ and clean/ inside")
    parser.add_argument("-o", "--output", default="quality-and-time.svg")
    given = parser.parse_args()
    cases, figure = list(map(real, given.pairs)), Figure((7.5, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Seconds a megapixel", ylabel="Gain in PSNR, dB")
    labels = []
    for tool, denoisers in contenders().items():
        points = {name.strip("`"): measured(cases, denoiser) for name, denoiser in denoisers.items()}
        axes.plot(*np.transpose(list(points.values())), "o", label=tool)
        for name, point in points.items():
            print(f"{tool}, {name}: {point[1]:+.2f} dB in {point[0]:.2f} s a megapixel", flush=True)
            labels.append((point, name))
    # From left to right among like gains, labels go below and above in turn, so that they do not overlap.
    labels.sort(key=lambda label: (int(4 * label[0][1]), label))
    for _, row in groupby(labels, lambda label: int(4 * label[0][1])):
        for (point, name), rise in zip(row, cycle((-12, 6))):
            axes.annotate(name, point, (0, rise), textcoords="offset points", fontsize=8, ha="center")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_minor_formatter("")
    axes.margins(0.15, 0.08)
    axes.grid(alpha=0.3, which="both")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "plot"}):
        figure.savefig(given.output, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
