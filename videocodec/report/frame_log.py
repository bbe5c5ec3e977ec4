"""The CSV log: a row for each frame."""

from collections.abc import Sequence
from pathlib import Path

from videocodec.pipeline.packet import FrameRecord
from videocodec.quality.metrics import METRICS
from videocodec.quality.psnr import psnr

_PLANES = ("y", "u", "v", "avg")
_ALLOCATION = ("group_budget", "lambda", "luma_step")
_PICTURE = ("picture_type", "picture_bytes", "coding_order")


def log_heading(metrics: Sequence[str]) -> bytes:
    counts = ["frame", "type", "group", "bytes", "motion_bytes"]
    psnrs = [f"psnr_{plane}" for plane in _PLANES]
    return _line([*counts, *psnrs, *metrics, *_ALLOCATION, *_PICTURE])


def is_frame_log(path: Path) -> bool:
    """Of any release. One to which a user has added columns is no longer ours."""
    ours = log_heading(list(METRICS))
    with path.open("rb") as file:
        columns = file.readline(len(ours)).rstrip(b"\n").split(b",")
    known = ours.rstrip().split(b",")
    return columns[:5] == known[:5] and set(columns) <= set(known)


def log_row(record: FrameRecord, has_ceiling: bool = True) -> bytes:
    counts = [record.frame, record.type, record.group, len(record.data), record.motion_bytes]
    errors = record.errors
    psnrs = [f"{psnr(errors[plane]):.4f}" if plane in errors else "" for plane in _PLANES]
    metrics = [f"{value:.6f}" for value in record.metrics.values()]
    step = "" if record.luma_step is None else f"{record.luma_step:.5g}"
    allocation = [record.budget if has_ceiling else "", f"{record.lambda_:.5g}", step]
    picture = [record.picture_type, record.picture_bytes, record.coding_order]
    return _line([*counts, *psnrs, *metrics, *allocation, *picture])


def _line(cells: Sequence[object]) -> bytes:
    return (",".join(map(str, cells)) + "\n").encode()
