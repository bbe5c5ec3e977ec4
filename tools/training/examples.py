"""What the neural loop filter learns from: luma as the encoder has it just before the ALF."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from videocodec import Frame
from videocodec.media.sources import open_video
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.planes.samples.stack import MARGIN, REGION
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rdv.samples import alf
from videocodec.rdv.samples.loop_filter import Deblocked
from videocodec.rdv.search import alf_design
from videocodec.rdv.syntax import steps
from videocodec.rdv.syntax.cells import is_untouched

LAMBDAS, SPREAD_OCTAVES = (14.0, 45.0, 140.0, 420.0), 0.7
FRAMES, GROUP, EVERY = 50, 25, 3


class Example(NamedTuple):
    """Planes of one size."""

    samples: np.ndarray  # deblocked
    units: np.ndarray
    changed: np.ndarray  # 1 where a block is more than the motion's prediction
    errors: np.ndarray  # from the samples to the target, in units
    others: np.ndarray  # what the ALF's other inputs added, in units


def example_of(
    layer: Deblocked, target: np.ndarray, taps: np.ndarray, filtered: np.ndarray
) -> Example:
    canvas = layer.canvas

    def area(stack: np.ndarray) -> np.ndarray:
        return stack[0, MARGIN:-MARGIN, MARGIN:-MARGIN].astype(np.float32)

    def by_sample(grid: np.ndarray, side: int) -> np.ndarray:
        return grid.repeat(side, 0).repeat(side, 1)[: len(samples), : samples.shape[1]]

    samples, cells = area(canvas.samples), (slice(MARGIN // 4, -MARGIN // 4),) * 2
    gains = steps.REGION_GAINS[canvas.qp_offsets + steps.WIDEST_OFFSET].astype(np.float64)
    units = canvas.units[0][steps.LOW_SUBBAND] * gains
    units = by_sample(units / 2 ** (steps.UNIT_BITS + steps.REGION_GAIN_BITS), REGION)
    trust = taps[:, alf.GUESS_TAP] * (taps[:, alf.TAPS] != alf.OFF)
    guessed = area(canvas.guess) * by_sample(trust[layer.classes[0][cells]], 4) / 2**alf.TAP_BITS
    planes = (
        samples,
        units,
        by_sample(~is_untouched(canvas.cells[cells]), 4),
        (area(target) - samples) / units,
        (area(filtered) - samples - guessed) / units,
    )
    return Example(*(plane.astype(np.float32) for plane in planes))


def examples_at(frames: list[Frame], lambda_: float) -> list[Example]:
    apply, examples = alf_design.filtered_without_harm, []

    def watched(layer, target, earlier_taps, taps, threads):
        filtered = apply(layer, target, earlier_taps, taps, threads)
        if not layer.canvas.chroma:
            examples.append(example_of(layer, target, taps, filtered))
        return filtered

    settings = EncoderSettings.of(frames[0].format, group=GROUP, keyint="none", threads=1)
    loop = GroupLoop(settings)
    with mock.patch.object(alf_design, "filtered_without_harm", watched):
        for group in loop.groups_of(frames):
            loop.code(group, HIGHEST_BITRATE, least_lambda=lambda_)
    return examples[::EVERY]


def examples_of(paths: Iterable[Path]) -> Iterator[Example]:
    random = np.random.default_rng(0)
    for path in paths:
        with open_video(path, frames=FRAMES) as video:
            frames = list(video)
        for lambda_ in LAMBDAS:
            yield from examples_at(
                frames, lambda_ * 2 ** random.uniform(-SPREAD_OCTAVES, SPREAD_OCTAVES)
            )
