"""The encode-image command."""

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from videocodec.cli import batch, options, scale_options
from videocodec.cli.command import command
from videocodec.image import codec, scaling
from videocodec.image.methods import METHODS, find_method
from videocodec.image.settings import CHROMAS, COLOURS, Settings
from videocodec.media.images import READABLE_SUFFIXES, StillImage, read_image
from videocodec.media.outputs import PIPE
from videocodec.media.scaling import AUTO, Scale
from videocodec.picture import Frame, VideoFormat
from videocodec.quality.metrics import METRICS, metric, metric_names
from videocodec.quality.visual import TUNES

_FORMATS = {".rdi": "rdi", ".jpg": "jpeg", ".jpeg": "jpeg", ".jpe": "jpeg", ".jfif": "jpeg"}
_SUFFIXES = {"rdi": ".rdi", "jpeg": ".jpg"}
_METHOD_NAMES = list(dict.fromkeys(method.name for table in METHODS.values() for method in table))


@command(
    "encode-image",
    "encode-image photo.png --size 40kB",
    "encode-image photo.heic --size 200kB --scale auto -o photo.jpg",
    "encode-image *.png --bpp 0.8 --tune visual --format jpeg -o small/",
    takes_pictures=True,
)
@batch.inputs
@click.option("-o", "--output", help="A .rdi or .jpg file, a folder, or -.  [default: INPUT.rdi]")
@click.option("-s", "--size", type=options.SIZE, help="The most bytes, such as 40kB or 1.5MB.")
@click.option("--bpp", type=options.POSITIVE, help="The size, in bits per pixel.")
@click.option("--ratio", type=options.POSITIVE, help="The size, as raw bytes per coded byte.")
@click.option("--psnr", type=options.POSITIVE, help="Spend only what this RGB PSNR needs, in dB.")
@scale_options.scale_or_auto
@click.option(
    "--format",
    type=click.Choice(["rdi", "jpeg", "jpg"], case_sensitive=False),
    help="Where the output's name does not tell.  [default: rdi]",
)
@click.option(
    "--method",
    type=click.Choice(_METHOD_NAMES),
    default="default",
    help="A published coder to compare with. Only default and rho write JPEG.",
)
@click.option("--color", type=click.Choice(COLOURS), help="Colour transform.  [default: the best]")
@click.option("--chroma", type=click.Choice(CHROMAS), help="420 halves it.  [default: the better]")
@click.option(
    "--tune",
    type=click.Choice(TUNES),
    default="psnr",
    show_default=True,
    help="The error to minimise; visual is for pictures that people look at.",
)
@click.option("--viewing-distance", type=options.POSITIVE, help="In picture heights, for --tune.")
@click.option(
    "--gamma",
    type=float,
    help="For jnd: the share of a threshold taken off errors.  [default: phi / 3]",
)
@click.option("--phi", type=options.POSITIVE, help="For jnd: the step multiplier.  [default: 0.15]")
@click.option(
    "--metrics",
    type=options.Parsed("names", metric_names),
    default="",
    help=f"More measures for the summary, with commas: {', '.join(METRICS)}.",
)
@batch.jobs
@options.overwrite
@options.as_json
@options.quiet
def main(
    *,
    inputs: tuple[str, ...],
    output: str | None,
    size: int | None,
    bpp: float | None,
    ratio: float | None,
    scale: Scale | str | None,
    format: str | None,
    method: str,
    metrics: tuple[str, ...],
    jobs: int | None,
    overwrite: bool,
    as_json: bool,
    quiet: bool,
    **choices: Any,
) -> int:
    """Code pictures as .rdi or baseline JPEG, never over the size asked."""
    files = batch.Batch(inputs, output, overwrite, as_json, quiet, jobs)
    kind = _format(files.single_output, format, method)
    sizes = sum(target is not None for target in (size, bpp, ratio))
    if sizes > 1:
        raise click.UsageError("give only one of --size, --bpp and --ratio")
    settings, chosen = Settings(**choices), find_method(kind, method)
    if chosen.needs_target and not sizes and settings.psnr is None:
        raise click.UsageError("give one of --size, --bpp, --ratio and --psnr")
    if scale == AUTO and not sizes:
        raise click.UsageError("--scale auto needs one of --size, --bpp and --ratio")
    encode = codec.encode_at_best_size if scale == AUTO else codec.encode
    chosen.check(replace(settings, size=1))

    def convert(name: str) -> batch.Result:
        image = read_image(io.BytesIO(batch.read_input(name)) if name == PIPE else Path(name))
        if isinstance(scale, Scale):
            image = scaling.scaled(image, scale)
        target = codec.target_size(image.pixels, size, bpp, ratio)
        if metrics:
            _frame_format(image)  # may refuse, so before the work
        encoded = encode(image, replace(settings, size=target), kind, method)
        summary = {"format": kind, "method": method, **_measure(encoded, target)}
        notices = list(encoded.source.notices)
        if as_json or not quiet or settings.psnr:
            decoded = codec.decode(encoded.data)
            summary["psnr"] = reached = codec.measure_psnr(encoded.source.pixels, decoded.pixels)
            if settings.psnr and reached < settings.psnr:
                notices.append(f"the PSNR is {reached:.2f} dB; {settings.psnr:g} is out of reach")
            if metrics:
                frame_format = _frame_format(decoded)
                pair = [
                    Frame.from_rgb(each.rgb(), frame_format) for each in (encoded.source, decoded)
                ]
                summary |= {n: reached if n == "psnr_rgb" else metric(n)(*pair) for n in metrics}
        return batch.Result(encoded.data, summary, notices)

    return files.run(convert, _SUFFIXES[kind], lambda summary: _line(summary, metrics))


def _format(output: str | None, format: str | None, method: str) -> str:
    given = format and _FORMATS[f".{format}"]
    suffix = Path(output or "").suffix.lower()
    named = _FORMATS.get(suffix)
    if named is None and suffix in READABLE_SUFFIXES:
        raise click.UsageError(f"the output must be .rdi or .jpg, not {suffix}")
    if given and named and given != named:
        raise click.UsageError(f"--format {format} does not suit the name {output}")
    return given or named or ("jpeg" if method == "rho" else "rdi")


def _frame_format(image: StillImage) -> VideoFormat:
    height, width = image.pixels.shape[:2]
    chroma: Any = "444" if image.pixels.ndim == 3 else "grey"
    return VideoFormat(width, height, chroma=chroma, full_range=True)


def _measure(encoded: codec.Encoded, target: int | None) -> batch.Summary:
    pixels, size = encoded.source.pixels, len(encoded.data)
    height, width = pixels.shape[:2]
    return {
        "width": width,
        "height": height,
        "bytes": size,
        "target_bytes": target,
        "bpp": 8 * size / (width * height),
        "ratio": pixels.size / size,
    }


def _line(summary: batch.Summary, metrics: tuple[str, ...]) -> str:
    target = f" of {summary['target_bytes']:,}" if summary["target_bytes"] else ""
    parts = [
        f"{summary['width']}x{summary['height']}",
        f"{summary['bytes']:,}{target} bytes",
        f"{summary['bpp']:.3f} bits/pixel",
        "lossless" if summary["psnr"] == math.inf else f"PSNR {summary['psnr']:.2f} dB",
        *(f"{name} {summary[name]:.4g}" for name in metrics),
    ]
    return ", ".join(parts)
