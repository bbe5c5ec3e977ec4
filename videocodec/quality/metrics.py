"""The measures that a frame log can add to its PSNR columns."""

from collections.abc import Callable, Iterable
from importlib import import_module

from videocodec.picture import Frame, check_choice

Metric = Callable[[Frame, Frame], float]  # of the source and the decoded frame

# Each one's module and function, which are imported only if it is asked for.
METRICS = {
    "psnr_rgb": ("psnr", "psnr_rgb"),
    "ssim": ("ssim", "ssim"),
    "pspnr": ("pspnr", "pspnr"),
    "masking": ("masking", "masking_distortion"),
}
IN_DECIBELS = ("psnr_rgb", "pspnr")


def metric_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Check a list of names, which may be one string with commas."""
    words = names.split(",") if isinstance(names, str) else names
    chosen = tuple(dict.fromkeys(filter(None, (str(word).strip().lower() for word in words))))
    for name in chosen:
        check_choice("a metric", name, tuple(METRICS))
    return chosen


def metric(name: str) -> Metric:
    module, function = METRICS[name]
    measure: Metric = getattr(import_module(f"videocodec.quality.{module}"), function)
    return measure
