"""The summary of an encode, as a table and as JSON."""

import dataclasses
from typing import TYPE_CHECKING, Any

from videocodec.quality.metrics import IN_DECIBELS
from videocodec.units import format_rate

if TYPE_CHECKING:
    from videocodec.report.summary import EncodeSummary


def summary_facts(summary: "EncodeSummary") -> dict[str, Any]:
    facts = dataclasses.asdict(summary)
    quality: dict[str, float] = facts.pop("quality")
    format = facts.pop("format")
    return facts | {name: format[name] for name in ("width", "height", "fps")} | quality


def summary_table(
    summary: "EncodeSummary",
    written: list[str],
    bitrate: int | None,
    size: int | None,
) -> dict[str, str]:
    format = summary.format
    assert format
    rate_asked = f"{format_rate(bitrate)} asked, " if bitrate else ""
    limit = size or summary.budget
    against_budget = {
        "Size": f"{summary.size:,} bytes, {summary.size / limit:.2%} of the budget",
        **({} if size else {"Fullest group": f"{summary.fullest_group:.2%} of its budget"}),
    }
    sound_rate = format_rate(8 * summary.sound_size / summary.duration)
    wrapping = {
        "Sound": f"{summary.sound_size:,} bytes, {sound_rate}" if summary.sound_size else "none",
        "Container": f"{summary.container_size:,} bytes",
    }
    quality = dict(summary.quality)
    planes = {"psnr_y": "Y", "psnr_u": "U", "psnr_v": "V", "psnr_avg": "average"}
    psnrs = [
        f"{label} {quality.pop(name):.2f}" for name, label in planes.items() if name in quality
    ]
    return {
        "Wrote": ", ".join(written),
        "Video": f"{format.width}x{format.height}, {summary.frames} frames"
        f" at {float(format.fps):.5g} a second",
        "Rate": f"{rate_asked}{format_rate(summary.bitrate)} reached",
        **(against_budget if bitrate or size else {"Size": f"{summary.size:,} bytes"}),
        **(wrapping if summary.container_size or summary.sound_size else {}),
        "Motion": f"{summary.motion_share:.1%} of the bits",
        "PSNR": f"{', '.join(psnrs)} dB",
        **{
            name: f"{value:.2f} dB" if name in IN_DECIBELS else f"{value:.4f}"
            for name, value in quality.items()
        },
        "Speed": f"{summary.frames_per_second:.1f} frames/s",
    }
