"""What the gated loop filter learns from: deblocked layers, by quad."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np
import torch

from videocodec.planes.samples.stack import MARGIN, REGION
from videocodec.rdv.samples.gated_network import FACTS, ONE
from videocodec.rdv.samples.loop_filter import GATED_NETWORK
from videocodec.rdv.search import alf_design
from videocodec.rdv.syntax import cells as cell
from videocodec.rdv.syntax.canvas import Canvas, typical_unit

PIECES = 5  # of each video or picture
PATCH = REGION // 2  # quads
_RIM = 2  # samples, that a window reaches past its quad


class QuadPicture(NamedTuple):
    """Rows and columns are those of quads, with a rim of one."""

    planes: int
    samples: np.ndarray  # four for each plane of: the layer, any guide, the gaps, the errors
    facts: np.ndarray  # and the unit, last
    coded: np.ndarray  # the row and column of each region that is filtered

    @classmethod
    def of(cls, canvas: Canvas, target: np.ndarray) -> "QuadPicture":
        own = canvas.samples
        guide = [canvas.guide] if canvas.chroma else []
        stack = np.concatenate([own, *guide, own - canvas.prediction, target - own])
        stack = stack[:, MARGIN - _RIM : _RIM - MARGIN, MARGIN - _RIM : _RIM - MARGIN]
        rows, columns = stack.shape[1] // 2, stack.shape[2] // 2
        quads = stack.reshape(-1, rows, 2, columns, 2).transpose(1, 3, 0, 2, 4)
        y, x = (MARGIN + 2 * np.arange(-1, n - 1).clip(0, n - 3) for n in (rows, columns))
        units = [[typical_unit(canvas, 0, a, b) for b in x[1::PATCH]] for a in y[1::PATCH]]
        regions = np.ix_((y - MARGIN) // REGION, (x - MARGIN) // REGION)
        words = canvas.cells[np.ix_(y >> 2, x >> 2)]
        facts = _facts(words, np.array(units)[regions].clip(1), canvas.inter)
        coded = np.unique(np.argwhere(~cell.is_untouched(words[1:-1, 1:-1])) // PATCH, axis=0)
        return cls(len(own), quads.reshape(rows, columns, -1), facts, coded)


def _facts(words: np.ndarray, units: np.ndarray, inter: bool) -> np.ndarray:
    log_sizes = cell.log_size_of(words)
    borders = ((np.indices(words.shape) & ((1 << log_sizes - 1) - 1)) < 2).sum(axis=0)
    facts = (
        borders / 2,
        cell.has_levels(words),
        cell.mode_of(words) != cell.INTER,
        (log_sizes - 2) / 4,
        (np.log2(units) // 1 - 8) / 4,
        np.full(words.shape, inter),
    )
    return np.dstack([*(ONE * fact for fact in facts), units]).astype(np.int16)


class Batch(NamedTuple):
    """By patch, channel, row and column. Only the samples have a rim."""

    samples: torch.Tensor
    facts: torch.Tensor
    units: torch.Tensor
    errors: torch.Tensor  # in units


def random_batch(pictures: Sequence[QuadPicture], count: int, random: np.random.Generator) -> Batch:
    """Patches about coded regions, all mirrored in one of the eight ways."""
    odds = np.sqrt([len(each.coded) for each in pictures])
    samples, facts = [], []
    for index in random.choice(len(pictures), count, p=odds / odds.sum()):
        picture = pictures[index]
        corner = PATCH * picture.coded[random.integers(len(picture.coded))]
        last = np.subtract(picture.facts.shape[:2], PATCH + 2)
        y, x = np.minimum(np.maximum(corner + random.integers(-4, 5, 2), 0), last)
        samples.append(picture.samples[y : y + PATCH + 2, x : x + PATCH + 2])
        facts.append(picture.facts[y + 1 : y + PATCH + 1, x + 1 : x + PATCH + 1])
    patches, known = torch.from_numpy(np.stack(samples)), torch.from_numpy(np.stack(facts))
    order = torch.arange(patches.shape[3]).view(-1, 2, 2)
    for axis in (1, 2):
        if random.integers(2):
            patches, known, order = (each.flip(axis) for each in (patches, known, order))
    if random.integers(2):
        patches, known, order = (each.transpose(1, 2) for each in (patches, known, order))
    inputs, errors = patches[..., order.flatten()].tensor_split([-4 * picture.planes], dim=3)
    units = known[..., FACTS:].float()
    parts = inputs.float(), known[..., :FACTS] / ONE, units, errors[:, 1:-1, 1:-1] / units
    return Batch(*(each.contiguous().permute(0, 3, 1, 2) for each in parts))


def quad_pictures(sources: Iterable, code: Callable) -> list[QuadPicture]:
    """`code` is one of `material`'s two functions, and the sources are what that takes."""
    apply, pictures, random = alf_design.filtered_without_harm, [], np.random.default_rng(0)

    def watched(layer, target, *others):
        if layer.filters == GATED_NETWORK:
            pictures.append(QuadPicture.of(layer.canvas, target))
        return apply(layer, target, *others)

    with mock.patch.object(alf_design, "filtered_without_harm", watched):
        for source, piece in product(sources, range(PIECES)):
            code(source, (piece + random.random()) / PIECES, random)
    return [each for each in pictures if len(each.coded) and min(each.facts.shape[:2]) > PATCH + 1]
