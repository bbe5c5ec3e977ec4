"""encode-video."""

import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

import videocodec
from videocodec.cli import console, options, scale_options, video_batch, video_options
from videocodec.cli.command import FAILED, command
from videocodec.cli.encode_summary import summary_facts, summary_table
from videocodec.errors import InputError
from videocodec.media.file_types import FILE_TYPES, file_type
from videocodec.media.outputs import is_stdout, is_stream
from videocodec.quality.metrics import METRICS, metric_names
from videocodec.units import parse_rate

_SUSPICIOUSLY_LOW_RATE = 10_000
_READING = ("fps", "resolution", "start", "end", "frames", "matrix", "max_fps")
_EXCLUSIVE = (
    ("crf", "psnr"), ("log", "no_log"), ("end", "frames"), ("audio_bitrate", "no_audio"),
    ("audio_track", "no_audio"),
)  # fmt: skip


def _rate_and_hint(text: str) -> tuple[int, str]:
    """A small bare number was probably meant as kb/s or Mb/s."""
    rate, number = parse_rate(text), text.strip()
    if rate >= _SUSPICIOUSLY_LOW_RATE or not number[-1].isdigit():
        return rate, ""
    return rate, f"--bitrate is in bits a second: did you mean {number}{'k' if rate > 20 else 'M'}?"


def _track(text: str) -> int | str:
    track = text.strip().lower()
    if not re.fullmatch(r"all|[1-9][0-9]{0,3}", track):
        raise InputError(f"{text!r} is neither a track's number, counting from 1, nor all")
    return track if track == "all" else int(track)


@command(
    "encode-video",
    "encode-video hall.y4m --bitrate 1.055M",
    "encode-video hall.yuv --resolution cif --bitrate 800k -k 5 --plot hall.png",
    "encode-video talk.mov --crf 23 --start 1:30 --end 2:45 --crop auto -o talk.mp4",
    "encode-video holiday.mov --size 10MB --scale auto -o small.mp4",
    "encode-video *.mov --size 10MB --scale 720p --format mp4 -o small/",
)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-b",
    "--bitrate",
    "rate",
    type=options.Parsed("rate", _rate_and_hint),
    help="Bits a second: 800k, 1.055M, 1.055Mi.",
)
@click.option("--size", type=options.SIZE, help="In place of --bitrate, the file's size: 10MB.")
@video_options.crf
@click.option("--psnr", type=options.POSITIVE, help="Spend only what this quality needs, in dB.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help=f"A file ({', '.join(FILE_TYPES)}), a folder or -.  [default: INPUT.rdv]",
)
@click.option(
    "--codec",
    type=click.Choice(sorted({kind.codec for kind in FILE_TYPES.values()})),
    help="Where the output's name does not tell, as for a pipe.  [default: rdv]",
)
@click.option(
    "--format",
    type=click.Choice([suffix[1:] for suffix in FILE_TYPES], case_sensitive=False),
    help="The suffix of outputs that are named after their inputs.",
)
@scale_options.crop
@scale_options.scale_or_auto
@scale_options.max_fps
@click.option(
    "--audio-bitrate", type=options.RATE, help="For the sound.  [default: a tenth of the budget]"
)
@click.option(
    "--audio-track",
    type=options.Parsed("N|all", _track),
    help="The sound track, counting from 1; all mixes them.  [default: the file's choice]",
)
@click.option("--no-audio", is_flag=True, help="Leave the sound out.")
@click.option("--keep-location", is_flag=True, help="Keep the place where it was recorded.")
@video_options.coding
@video_options.reading
@video_options.matrix
@click.option("--log", metavar="FILE", help="The frame log.  [default: the output's name, as .csv]")
@click.option("--no-log", is_flag=True, help="Write no frame log.")
@click.option(
    "--metrics",
    type=options.Parsed("names", metric_names),
    default="",
    help=f"More measures, with commas: {','.join(METRICS)}.",
)
@click.option("--plot", metavar="FILE", help="Plot quality and bytes, as .png, .svg or .pdf.")
@click.option("-j", "--jobs", type=video_options.COUNT, help="Encode in this many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Encode on this Dask cluster.")
@options.overwrite
@options.as_json
@options.quiet
def main(
    sources: tuple[str, ...],
    output: str | None,
    format: str | None,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> int:
    """Encode a video so that no group of frames exceeds its share of the bit rate.

    INPUT is a y4m, raw .yuv, .rdv or any other video file, a folder or pattern of numbered
    pictures, or - for standard input. An .mp4, .mov, .mkv or .ts output is H.264 with sound.
    """
    _check_usage(settings, several=len(sources) > 1)
    outputs = video_batch.output_names(sources, output, f".{format or settings['codec'] or 'rdv'}")
    if format:
        settings["codec"] = _codec_of(f".{format}", outputs[0], settings["codec"])

    encode = partial(_encode, quiet, not (quiet or as_json), settings)
    if len(sources) == 1:
        results = [encode(sources[0], outputs[0])]
    else:
        results = video_batch.run_each(sources, outputs, encode)
    if as_json:
        to_stderr = _uses_stdout([outputs[0], settings["log"], settings["plot"]])
        console.print_json(results if len(results) > 1 else results[0], err=to_stderr)
    return FAILED if any("error" in facts for facts in results) else 0


def _check_usage(settings: dict[str, Any], several: bool) -> None:
    given = {name for name, value in settings.items() if value is not None and value is not False}
    if given >= {"rate", "size"}:
        raise click.UsageError("give either --bitrate or --size")
    if not given & {"rate", "size", "crf", "psnr"}:
        raise click.UsageError(
            "give --bitrate, such as 1.055M, --size, such as 10MB, --crf, such as 23, or --psnr"
        )
    for pair in _EXCLUSIVE:
        if given.issuperset(pair):
            raise click.UsageError("give either --{} or --{}".format(*pair).replace("_", "-"))
    if several and given & {"log", "plot"}:
        raise click.UsageError("--log and --plot name one file, so they take one input")


def _codec_of(suffix: str, output: str, codec: str | None) -> str:
    kind = FILE_TYPES[suffix]
    if codec not in (None, kind.codec) or file_type(output, kind.codec) != kind:
        raise click.UsageError(f"--format {suffix[1:]} does not agree with --codec or the output")
    return kind.codec


def _encode(
    quiet: bool,
    prints_table: bool,
    asked_for: dict[str, Any],
    source: str,
    output: str,
) -> video_batch.Facts:
    from videocodec.api.reporting import DefaultLog

    settings = dict(asked_for)
    rate, log, no_log, no_audio = map(settings.pop, ("rate", "log", "no_log", "no_audio"))
    bitrate, hint = rate or (None, "")
    if log is None and not no_log and Path(output).name and not is_stream(output):
        log = DefaultLog(Path(output).with_suffix(".csv"))
    reading = {name: settings.pop(name) for name in _READING}
    settings |= {"bitrate": bitrate, "log": log, "audio": not no_audio}
    with (
        videocodec.read_video(source, **reading) as video,
        console.stages(quiet) as show,
    ):
        try:
            summary = videocodec.encode_video(video, output, stage_progress=show, **settings)
        except videocodec.BudgetError as error:
            raise videocodec.BudgetError(f"{error}; {hint}" if hint else str(error)) from None
    if hint and not quiet:
        console.notice(hint)

    if isinstance(log, DefaultLog):
        log = os.fspath(log) if log.is_written else None
    written = [name for name in (output, log, settings["plot"]) if name is not None]
    if prints_table:
        table = summary_table(summary, written, bitrate, settings["size"])
        console.print_table(table, err=_uses_stdout(written))
    asked = {"bitrate_asked": bitrate, "size_asked": settings["size"]}
    return {"input": source, "output": output, "log": log} | asked | summary_facts(summary)


def _uses_stdout(names: Sequence[str | None]) -> bool:
    return any(is_stdout(name) for name in names if name is not None)
