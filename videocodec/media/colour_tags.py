"""ffmpeg's names for the colour properties of ITU-T H.273."""

from videocodec.picture import Matrix, VideoFormat

MATRIX_NAMES: dict[Matrix, str] = {"bt601": "smpte170m", "bt709": "bt709", "bt2020": "bt2020nc"}
MATRICES: dict[str, Matrix] = {name: matrix for matrix, name in MATRIX_NAMES.items()}
MATRICES["bt470bg"] = "bt601"
PRIMARIES = {
    "bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "film": 8, "bt2020": 9,
    "smpte428": 10, "smpte431": 11, "smpte432": 12, "ebu3213": 22,
}  # fmt: skip
TRANSFERS = {
    "bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "linear": 8,
    "log100": 9, "log316": 10, "iec61966-2-4": 11, "bt1361e": 12, "iec61966-2-1": 13,
    "bt2020-10": 14, "bt2020-12": 15, "smpte2084": 16, "smpte428": 17, "arib-std-b67": 18,
}  # fmt: skip


def range_name(full_range: bool) -> str:
    return "pc" if full_range else "tv"


def tagging_filter(format: VideoFormat) -> str:
    """Declares a format's colours, and changes no sample."""
    tags = [f"colorspace={MATRIX_NAMES[format.matrix]}", f"range={range_name(format.full_range)}"]
    if format.primaries in PRIMARIES.values():
        tags.append(f"color_primaries={format.primaries}")
    if format.transfer in TRANSFERS.values():
        tags.append(f"color_trc={format.transfer}")
    return "setparams=" + ":".join(tags)
