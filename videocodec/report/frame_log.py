"""The CSV log: a row for each frame."""

from collections.abc import Sequence

from videocodec.quality.psnr import psnr
from videocodec.report.records import FrameRecord

_PLANES = ("y", "u", "v", "avg")


def log_heading(metrics: Sequence[str]) -> bytes:
    counts = ["frame", "type", "group", "bytes", "motion_bytes"]
    return _line([*counts, *(f"psnr_{plane}" for plane in _PLANES), *metrics])


def log_row(record: FrameRecord) -> bytes:
    counts = [record.frame, record.type, record.group, len(record.data), record.motion_bytes]
    errors = record.errors
    psnrs = [f"{psnr(errors[plane]):.4f}" if plane in errors else "" for plane in _PLANES]
    return _line([*counts, *psnrs, *(f"{value:.6f}" for value in record.metrics.values())])


def _line(cells: Sequence[object]) -> bytes:
    return (",".join(map(str, cells)) + "\n").encode()
