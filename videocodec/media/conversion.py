"""The filters that turn a recording's pictures, however they are stored, into the codec's planes.

ffmpeg rebuilds its filters whenever the pictures change in size or kind, so none of these may
count frames, and they name their output in full.
"""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

from videocodec.media import raw
from videocodec.media.colour_tags import MATRICES, MATRIX_NAMES, PRIMARIES, TRANSFERS, range_name
from videocodec.media.notices import Notify
from videocodec.media.showinfo import Description, Picture
from videocodec.picture import Chroma, Interlacing, Matrix, Siting, VideoFormat, usual_matrix

_RGB = re.compile("rgb|bgr|gbr|pal8|bayer|xyz")
_ALPHA = re.compile("yuva|gbrap|^ya|rgba|bgra|argb|abgr|pal8|ayuv|vuya|uyva")
_CHROMAS: dict[Chroma, str] = {
    "grey": "^gray|^mono",
    "444": "44[04]|nv24|nv42|vuy|vyu|ayuv|uyva|^xv|^v30|^p41",
    "422": "422|411|nv16|nv20|^y21|^p21",
    "420": "",
}
_SITINGS: dict[str, Siting] = {"left": "left", "topleft": "topleft"}
_INTERLACINGS: dict[str, Interlacing] = {"T": "top-first", "B": "bottom-first"}
_RARE_MATRICES = (
    "fcc", "smpte240m", "ycgco", "bt2020c", "chroma-derived-nc", "chroma-derived-c", "ictcp",
)  # fmt: skip
_HDR_TRANSFERS = {"smpte2084": "PQ", "arib-std-b67": "HLG"}
_HDR_WHITE_NITS = 203  # paper white, by ITU-R BT.2408
_USUAL_PEAK_NITS, _HIGHEST_PEAK_NITS = 1000, 10_000
_KNEE = 0.5  # light up to this share of white is kept as it is; the rest is compressed


@dataclass(frozen=True)
class Conversion:
    layout: raw.RawFormat
    before: tuple[str, ...] = ()  # filters before the resizing
    after: tuple[str, ...] = ()  # if any, they are given deep 4:4:4, and end in RGB

    def to(self, format: VideoFormat) -> raw.RawFormat:
        return replace(self.layout, format=format)

    def filters(self, format: VideoFormat) -> list[str]:
        """`format` is the layout's, or one of another size."""
        own = self.layout.format
        filters = list(self.before)
        size = f"w={format.width}:h={format.height}"
        if (format.width, format.height) != (own.width, own.height):
            size += ":flags=lanczos+accurate_rnd"
        if self.after:
            deep = "yuva444p16le" if self.layout.alpha else "yuv444p16le"
            filters += [f"scale={size}:out_color_matrix=bt709", f"format={deep}", *self.after]
        levels = f"out_color_matrix={format.matrix}:out_range={range_name(format.full_range)}"
        return [*filters, f"scale={size}:{levels}", f"format={_pixel_format(self.layout)}"]


def plan_conversion(
    first: Picture,
    fact: Description,
    fps: Fraction,
    declared: Matrix | None,
    alpha_stream: bool,
    notify: Notify,
) -> Conversion:
    """`declared` overrides the recording's matrix; for RGB, it is the one to convert by."""
    pixels = fact("fmt")
    is_rgb, alpha = bool(_RGB.search(pixels)), alpha_stream or bool(_ALPHA.search(pixels))
    chroma = "420" if is_rgb else _chroma(pixels)
    is_hdr = fact("color_trc") in _HDR_TRANSFERS
    if chroma == "grey" and (alpha or is_hdr):  # ffmpeg has no such grey to give
        chroma = "420"
    format = VideoFormat(
        first.width,
        first.height,
        fps,
        chroma,
        first.pixel_aspect,
        full_range=not is_rgb and (fact("color_range") == "pc" or "yuvj" in pixels),
        matrix=declared or "bt601",
        siting=_SITINGS.get(fact("cl"), "centre") if chroma == "420" and not is_rgb else "centre",
        interlacing=_INTERLACINGS.get(fact("i"), "progressive"),
        primaries=PRIMARIES.get(fact("color_primaries")),
        transfer=TRANSFERS.get(fact("color_trc")),
    )
    matrix = MATRIX_NAMES[declared] if declared else fact("color_space")
    if is_hdr:
        notify(f"HDR ({_HDR_TRANSFERS[fact('color_trc')]}) is tone-mapped to SDR")
        return _tone_mapping(
            raw.RawFormat(format, alpha=alpha), fact, "bt709" if is_rgb else matrix
        )
    if (depth := _depth(pixels)) > 8:
        notify(f"{depth}-bit samples are reduced to 8 bits")
    if is_rgb:
        return Conversion(raw.RawFormat(format, alpha=alpha))
    stored_depth = 16 if depth > 8 and (alpha or depth not in (10, 12)) else depth
    layout = raw.RawFormat(format, stored_depth, alpha=alpha)
    return _from_yuv(layout, fact, matrix, declared is not None, notify)


def _from_yuv(
    layout: raw.RawFormat, fact: Description, matrix: str, is_declared: bool, notify: Notify
) -> Conversion:
    format = layout.format
    if matrix in _RARE_MATRICES and format.chroma != "grey":
        notify(f"its colours are converted from the {matrix} matrix to bt709")
        to_rgb = "zscale=matrix=gbr:range=pc", f"format=gbr{'a' * layout.alpha}p16le"
        return _by_way_of_rgb(layout, replace(format, matrix="bt709"), fact, matrix, to_rgb)
    known = MATRICES.get(matrix) or usual_matrix(format.width, format.height)
    if matrix not in (*MATRICES, "unknown", "gbr") and format.chroma != "grey":
        notify(f"the {matrix} matrix cannot be converted, and is read as {known}")
    layout = replace(layout, format=replace(format, matrix=known))
    if matrix in MATRICES and not is_declared:
        return Conversion(layout)  # so a later part with another matrix is converted
    return Conversion(layout, (f"setparams=colorspace={MATRIX_NAMES[known]}",))


def _tone_mapping(layout: raw.RawFormat, fact: Description, matrix: str) -> Conversion:
    peak = _peak_nits(fact) / _HDR_WHITE_NITS
    filters = (
        f"zscale=transfer=linear:npl={_HDR_WHITE_NITS}:primaries=bt709:matrix=gbr:range=pc",
        f"format=gbr{'a' * layout.alpha}pf32le",
        f"tonemap=mobius:param={_KNEE}:desat=0:peak={peak:.3f}",
        "zscale=transfer=bt709",
        f"format=gbr{'a' * layout.alpha}p16le",
    )
    sdr = replace(
        layout.format,
        full_range=False,
        matrix="bt709",
        primaries=PRIMARIES["bt709"],
        transfer=TRANSFERS["bt709"],
    )
    matrix = matrix if matrix in (*MATRICES, *_RARE_MATRICES) else "bt2020nc"
    return _by_way_of_rgb(layout, sdr, fact, matrix, filters)


def _by_way_of_rgb(
    layout: raw.RawFormat,
    format: VideoFormat,
    fact: Description,
    matrix: str,
    to_rgb: tuple[str, ...],
) -> Conversion:
    """The scale filter refuses rare matrices, so it is told BT.709, and zscale the truth."""
    primaries = PRIMARIES.get(fact("color_primaries"), PRIMARIES["bt2020"])
    transfer = TRANSFERS.get(fact("color_trc"), TRANSFERS["bt709"])
    truth = f"setparams=colorspace={matrix}:color_primaries={primaries}:color_trc={transfer}"
    disguise = () if _RGB.search(fact("fmt")) else ("setparams=colorspace=bt709",)
    if format.chroma == "420":
        format = replace(format, siting="centre")
    return Conversion(replace(layout, format=format), disguise, (truth, *to_rgb))


def _peak_nits(fact: Description) -> float:
    """The brightest light in the video, or else on the display that it was graded on."""
    if fact("color_trc") == "smpte2084":
        for name in ("MaxCLL", "max_luminance"):
            if (nits := re.match(r"\d+", fact(name))) and int(nits[0]):
                return min(max(int(nits[0]), _HDR_WHITE_NITS + 1), _HIGHEST_PEAK_NITS)
    return _USUAL_PEAK_NITS


def _chroma(pixels: str) -> Chroma:
    return next(chroma for chroma, names in _CHROMAS.items() if re.search(names, pixels))


def _depth(pixels: str) -> int:
    if not pixels.endswith(("le", "be")) or re.match(r"(rgb|bgr)[45]\d\d", pixels):
        return 8
    bits = re.search(r"(9|1[024])(msb)?[lb]e$", pixels)
    return int(bits[1]) if bits else 16


def _pixel_format(layout: raw.RawFormat) -> str:
    chroma = layout.format.chroma
    planes = "gray" if chroma == "grey" else f"yuv{'a' * layout.alpha}{chroma}p"
    return planes + (f"{layout.depth}le" if layout.depth > 8 else "")
