"""The plots of the video benchmarks."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from tools.benchmarks.footage import (
    H264_PRESETS,
    IN_ORDER,
    PEERS,
    REORDERED_PRESETS,
    REORDERING,
    Point,
)
from videocodec.rdv.presets import PRESETS
from videocodec.report.figures import figure_file, titled_figure

Curves = dict[str, list[Point]]  # by encoder, the anchor first

_FAMILIES = (
    (".rdv: exact budget", PRESETS, "C0o-"),
    ("our H.264: exact budget", H264_PRESETS, "C2o-"),
    (".rdv with B frames", REORDERED_PRESETS[: len(PRESETS)], "C0D--"),
    ("our H.264 with B frames", REORDERED_PRESETS[len(PRESETS) :], "C2D--"),
    ("others, frames in order", IN_ORDER, "C7s"),
    ("others, frames reordered", REORDERING, "C3^"),
)


def draw_curves(videos: Sequence[tuple[str, Curves]], group: int, path: Path) -> bytes:
    from matplotlib.ticker import LogLocator

    columns = min(len(videos), 3)
    rows = -(-len(videos) // columns)
    title = f"Rate and quality in groups of {group} frames"
    figure = titled_figure(title, max(3.8 * columns, 6), 3.1 * rows + 1)
    for place, (name, curves) in enumerate(videos, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for index, (encoder, curve) in enumerate(curves.items()):
            rates, qualities, _ = np.transpose(curve)
            style = "k:" if index == 0 else "--" if encoder in PEERS else "-"
            axes.semilogx(rates / 1000, qualities, style, marker=".", lw=1, label=encoder)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.set_title(name, parse_math=False)
        axes.set(xlabel="kbit/s", ylabel="luma PSNR, dB")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure_file(figure, path)


def draw_trade_off(results: Mapping[str, tuple[float, float]], path: Path) -> bytes:
    """`results` are each encoder's time, as a multiple of x264's, and its BD-rate."""
    from matplotlib.ticker import LogLocator

    figure = titled_figure("Bits against time: lower and further left is better", 8, 5)
    axes = figure.add_subplot()
    for label, encoders, style in _FAMILIES:
        points = {name: results[name] for name in encoders if name in results}
        if points:
            axes.semilogx(*zip(*points.values(), strict=True), style, lw=1, label=label)
        for name, point in points.items():
            is_above = name in PEERS or name in PRESETS
            offset, side = ((5, 4), "left") if is_above else ((-4, -12), "right")
            axes.annotate(name, point, offset, textcoords="offset points", ha=side, fontsize=9)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.margins(0.1)
    axes.set(xlabel="encoding time / x264's", ylabel="BD-rate by luma PSNR, %")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure_file(figure, path)
