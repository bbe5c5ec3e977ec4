"""Coding stills, or pieces of videos with B frames, for a tool that watches the encoder."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from videocodec import Frame
from videocodec.image.rdi.default import effort_for
from videocodec.image.rdi.layers import Source, has_drawn_parts
from videocodec.image.settings import Settings
from videocodec.image.weighting import Weighting
from videocodec.media.sources import open_video
from videocodec.picture import Pixels
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.settings import EncoderSettings
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rdv.search.layer_encoder import CodedLayer

FRAMES, MOST_FRAMES = 26, 250
LOWEST_LAMBDA, HIGHEST_LAMBDA = 10.0, 800.0
FINEST_STEP, COARSEST_STEP = 6.0, 60.0  # of a still


def read(paths: Iterable[Path]) -> list[list[Frame]]:
    videos = []
    for path in paths:
        with open_video(path, frames=MOST_FRAMES) as video:
            format = replace(video.format, primaries=None, transfer=None)  # or another flag is set
            videos.append([Frame(frame.planes, format) for frame in video])
    return videos


def code_a_piece(frames: list[Frame], coarseness: float, random: np.random.Generator) -> None:
    """Forwards or backwards. `coarseness` goes from 0 to 1."""
    start = random.integers(max(len(frames) - FRAMES, 0) + 1)
    piece = frames[start : start + FRAMES][:: random.choice([-1, 1])]
    lambda_ = float(LOWEST_LAMBDA * (HIGHEST_LAMBDA / LOWEST_LAMBDA) ** coarseness)
    loop = GroupLoop(EncoderSettings.of(piece[0].format, FRAMES, reorder=True, threads=1))
    for group in loop.groups_of(piece):
        loop.code(group, HIGHEST_BITRATE, least_lambda=lambda_)


def code_a_still(
    pixels: Pixels, coarseness: float, random: np.random.Generator
) -> list[CodedLayer]:
    weighting = Weighting(pixels, Settings())
    components = weighting.components(random.choice(["klt", "dct"]), random.random() < 0.15)
    effort = effort_for(has_drawn_parts(pixels))
    source = Source(pixels, components, weighting.subbands(components), weighting.regions, effort)
    return source.code(FINEST_STEP * (COARSEST_STEP / FINEST_STEP) ** coarseness)
