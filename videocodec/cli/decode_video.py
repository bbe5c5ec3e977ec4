"""decode-video."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import click

import videocodec
from videocodec.cli import console, options, video_options
from videocodec.cli.command import FAILED, command
from videocodec.media.excerpt import Excerpt
from videocodec.media.outputs import PIPE, is_stdout
from videocodec.units import format_rate

_MOST_LISTED = 12


@command(
    "decode-video",
    "decode-video hall.rdv -o hall.out.y4m",
    "decode-video hall.rdv --start 100 --frames 50 -o part.mp4",
    "decode-video hall.rdv --info",
)
@click.argument("source", metavar="INPUT")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help=".y4m, .yuv, .mp4, .mov, .mkv, .webm, or - for y4m.  [default: INPUT.out.y4m]",
)
@video_options.frame_range
@click.option("--info", is_flag=True, help="Only describe it, and check checksums and budgets.")
@video_options.threads
@options.overwrite
@options.as_json
@options.quiet
def main(
    source: str,
    output: str | None,
    start: int | str,
    end: int | str | None,
    frames: int | None,
    info: bool,
    threads: int | None,
    overwrite: bool,
    as_json: bool,
    quiet: bool,
) -> int:
    """Decode a .rdv stream; - is standard input.

    A damaged or cut stream is decoded as far as it goes, with the picture held over lost frames.
    They are named, and the exit status is 1.
    """
    if info:
        if output is not None or start or end or frames:
            raise click.UsageError("--info takes no --output, --start, --end or --frames")
        return _describe(source, as_json, quiet)
    output = video_options.output_name(output, source, ".out.y4m")
    total = frames
    if not total and console.shows_progress(quiet) and source != PIPE and Path(source).is_file():
        stream = videocodec.inspect_video(source)
        first, count = Excerpt.of(start, end, None).in_frames(stream.format.fps)
        total = len(range(first, stream.frames)[:count])
    with console.progress(total, "frames", quiet) as advance:
        written = videocodec.decode_video(
            source,
            output,
            start=start,
            end=end,
            frames=frames,
            threads=threads,
            overwrite=overwrite,
            progress=advance,
        )
    if as_json:
        console.print_json({"output": output, "frames": written}, err=is_stdout(output))
    elif not quiet and not is_stdout(output):
        console.print_table({"Wrote": f"{output}, {written} frames"})
    return 0


def _describe(source: str, as_json: bool, quiet: bool) -> int:
    info = videocodec.inspect_video(source)
    if as_json:
        console.print_json(_facts(info))
    elif not quiet:
        console.print_table(_table(info))
    for loss in info.losses:
        console.error(str(loss))
    if info.over_budget:
        firsts = _listed([group.first for group in info.over_budget])
        console.error(f"the groups that start at these frames are over budget: {firsts}")
    return FAILED if info.losses or info.over_budget else 0


def _facts(info: "videocodec.StreamInfo") -> dict[str, object]:
    return dataclasses.asdict(info.format) | {
        "version": info.version,
        "method": info.method,
        "size": info.size,
        "frames": info.frames,
        "duration": info.duration,
        "key_frames": [key.frame for key in info.key_frames],
        "groups": [group._asdict() for group in info.groups],
        "over_budget": len(info.over_budget),
        "losses": [dataclasses.asdict(loss) for loss in info.losses],
    }


def _table(info: "videocodec.StreamInfo") -> dict[str, str]:
    format, groups = info.format, info.groups
    chroma = "grey" if format.chroma == "grey" else f"{':'.join(format.chroma)} ({format.siting})"
    rows = {
        "Stream": f".rdv version {info.version}, {info.method} method, {info.size:,} bytes",
        "Picture": f"{format.width}x{format.height}, {format.interlacing},"
        f" pixel aspect {format.pixel_aspect or 'unknown'}",
        "Colour": f"{chroma}, {format.matrix}, {'full' if format.full_range else 'limited'} range",
        "Frames": f"{info.frames} at {format.fps} a second, {info.duration:.2f} s",
        "Key frames": _listed([key.frame for key in info.key_frames]),
        "Checksums": "NOT all sound" if info.losses else "all sound",
    }
    if groups:
        rates = sorted({group.bitrate for group in groups})
        allowed = " to ".join(map(format_rate, dict.fromkeys([rates[0], rates[-1]])))
        fullest = max(group.size / max(group.budget, 1) for group in groups)
        rows["Rate"] = f"{allowed} allowed, {format_rate(8 * info.size / info.duration)} reached"
        rows["Groups"] = f"{len(groups)}, of up to {max(group.frames for group in groups)} frames"
        rows["Budgets"] = f"{len(info.over_budget)} over; the fullest group is at {fullest:.2%}"
    return rows


def _listed(numbers: Sequence[int]) -> str:
    more = len(numbers) - _MOST_LISTED
    return ", ".join(map(str, numbers[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
