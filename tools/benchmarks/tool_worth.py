"""Measure the bits that taking each coding tool out of a preset adds.

Each tool is taken out of a temporary copy of the package, which then encodes and decodes.
"""

import shutil
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from unittest import mock

import click

import videocodec
from tools.benchmarks.footage import (
    REORDERED_PRESETS,
    Clip,
    Point,
    anchor_curve,
    bits_added,
    copied,
    curve_at,
)
from tools.benchmarks.measuring import Journal, Table
from videocodec.cli.command import command
from videocodec.rdv.presets import PRESETS, Efforts, Preset

PACKAGE = Path(videocodec.__file__).parent
RATE_FACTORS = (20, 26, 32)
GROUP = 25
INTER_KINDS = [name for name, kind in Preset.__annotations__.items() if kind is Efforts]
RDV_PRESETS = [*PRESETS, *REORDERED_PRESETS[: len(PRESETS)]]


class Edit(NamedTuple):
    file: str
    old: str
    new: str

    def applied_to(self, text: str) -> str:
        if text.count(self.old) != 1:
            raise videocodec.CodecError(f"{self.file} no longer holds {self.old!r} exactly once")
        return text.replace(self.old, self.new)


def setting(parts: str, change: str) -> list[Edit]:
    """Change a field of some efforts, for every kind of frame: key, or luma, chroma and motion."""
    inter_parts = [part for part in parts.split() if part != "key"]
    changes = [f"{kind}=preset.{kind}._replace({change})" for kind in ("key", "abrupt")]
    changes *= "key" in parts
    for kind in INTER_KINDS:
        changed = (f"{part}=preset.{kind}.{part}._replace({change})" for part in inter_parts)
        changes.append(f"{kind}=preset.{kind}._replace({', '.join(changed)})")
    line = "        self._layout, self._preset, self._threads ="
    added = f"        preset = preset._replace({', '.join(changes)})"
    return [Edit("rdv/frame_coder.py", line, f"{added}\n{line}")]


def filters_up_to(name: str) -> list[Edit]:
    limited = f"return min(effort.filters, loop_filter.{name})"
    return [Edit("rdv/search/layer_encoder.py", "return effort.filters", limited)]


def after(file: str, line: str, addition: str) -> list[Edit]:
    return [Edit(file, line, f"{line}{addition}")]


REMOVALS = {
    "B frames": [Edit("analysis/order.py", "not can_predict(anchor, past)", "True")],
    "Contexts for each kind of picture": [
        Edit("rdv/samples/memory.py", "        return leant\n", "        return weights\n")
    ],
    "Transform sizes other than 8x8": [
        Edit(
            "rdv/search/tree_choice.py",
            "    elif canvas.inter and has_flag:",
            "    elif log_size > 0:\n"
            "        may_stay, may_split = log_size == 3, log_size > 3\n"
            "    elif has_flag:",
        )
    ],
    "8x8 motion blocks": after(
        "rdv/search/motion_choice.py",
        "cost <= effort.split_above",
        " or block.size == 16",
    ),
    "Merge candidates after the first": [
        Edit("rdv/syntax/candidates.py", "min(count, MOST_MERGE_CANDIDATES)", "1")
    ],
    "OBMC": [
        Edit(
            "rdv/samples/compensate.py",
            "= _FADES[shift],",
            "= [0] * (4 >> shift) + [64] * (4 >> shift),",
        )
    ],
    "Directional intra in key frames": setting("key", "angle_step=0"),
    "Directional intra in P and B frames": setting("luma chroma", "angle_step=0"),
    "All intra in P and B frames": setting("luma chroma", "intra_above=1e30"),
    "Bi-prediction, except in temporal candidates": [
        Edit(
            "rdv/search/motion_choice.py",
            "return best if paired.motion == base",
            "return best if base",
        ),
        Edit("rdv/syntax/candidates.py", " if first != second else", " if first < 0 else"),
        *setting("motion", "partners=0"),
    ],
    "Older references than the nearest two": setting("motion", "references=2"),
    "Deblocking": [Edit("rdv/samples/loop_filter.py", "    deblock(canvas, top, bottom)\n", "")],
    "ALF, with the neural filters that feed it": [
        Edit(
            "rdv/search/layer_encoder.py",
            "alf_design.fit_taps(seen, effort.filter_stride, faded, taps)",
            "taps[:, alf.TAPS] = alf.OFF",
        )
    ],
    "Block copies": [Edit("rdv/search/layer_encoder.py", "looks_like_a_screen(source)", "False")],
    "Bands": [
        Edit("rdv/samples/stream_layout.py", "_PIXELS_PER_BAND = 2**19", "_PIXELS_PER_BAND = 2**40")
    ],
    "Gated neural loop filter": filters_up_to("WITH_NETWORK"),
    "Both neural loop filters": filters_up_to("PLAIN_FILTERS"),
    "Dependent quantisation": setting(
        "key luma chroma", "trellis=False, unit=0.65, inverse_lambda=2.7"
    ),
    "Multiple transform selection": setting("key luma", "bases=1"),
    "Chroma from luma": [
        Edit(
            "rdv/search/block_choice.py",
            "_rank_mode(counter, canvas, search, context, FROM_LUMA, ranks)",
            "pass",
        )
    ],
    "Trained tables": [
        Edit(
            "rdv/syntax/trained.py",
            "dict(archive)",
            "{name: 0 * archive[name] for name in archive}",
        )
    ],
    "Context adaptation": after(
        "rdv/syntax/bits.py", "if coder.state[_MODE] != _COUNT", " and bit < 0"
    ),
    "Propagation weights": [
        Edit("rate/default_plan.py", "** np.float32(_PROPAGATION_POWER)", "** 0")
    ],
    "Temporal filtering": after("analysis/targets.py", "group[heir.child].is_fading", " and False"),
}


def curves_without(
    tool: str | None, preset: str, clips: Sequence[Clip], anchors: Sequence[list[Point]]
) -> list[list[Point]]:
    with tempfile.TemporaryDirectory() as folder:
        package = Path(shutil.copytree(PACKAGE, Path(folder, PACKAGE.name)))
        for edit in REMOVALS[tool] if tool else []:
            path = package / edit.file
            path.write_text(edit.applied_to(path.read_text()))
        with (
            mock.patch.object(sys, "path", [folder, *sys.path]),  # the child starts with this
            ProcessPoolExecutor(1, get_context("spawn")) as child,
        ):
            return child.submit(_curves, package, preset, clips, anchors).result()


def _curves(
    package: Path, preset: str, clips: Sequence[Clip], anchors: Sequence[list[Point]]
) -> list[list[Point]]:
    assert package == PACKAGE, "the copy was not the one imported"
    return [
        curve_at(clip, preset, GROUP, anchor) for clip, anchor in zip(clips, anchors, strict=True)
    ]


@command(
    "tool_worth", "tools/run python -m tools.benchmarks.tool_worth foreman.y4m city.y4m --only obmc"
)
@click.argument("videos", nargs=-1, required=True, type=Path)
@click.option(
    "--preset", type=click.Choice(RDV_PRESETS), default="medium-b", help="-b is --reorder."
)
@click.option("--frames", type=click.IntRange(1), default=50, help="Of each video, at most.")
@click.option("--only", default="", help="Take out the tools whose names hold this text.")
@click.option("--journal", type=Path, help="Keep results in this file, and reuse those in it.")
def main(videos: Sequence[Path], preset: str, frames: int, only: str, journal: Path | None) -> None:
    """Print the BD-rate on VIDEOS of a preset without each tool, against that with it."""
    tools = [tool for tool in REMOVALS if only.lower() in tool.lower()]
    if not tools:
        raise click.UsageError(f"no tool's name holds {only!r}")
    results, rows = Journal(journal), []
    with copied(videos, frames) as clips:
        anchors = [results.result(anchor_curve, clip, RATE_FACTORS) for clip in clips]
        whole = results.result(curves_without, None, preset, clips, anchors)
        for tool in tools:
            curves = results.result(curves_without, tool, preset, clips, anchors)
            added = list(map(bits_added, whole, curves))
            rows.append([tool, fmean(added), *added])
    columns = ["Taken out", "Mean", *(clip.name for clip in clips)]
    click.echo(Table("Bits added, %", columns, sorted(rows, key=lambda row: -row[1]), decimals=1))


if __name__ == "__main__":
    main()
