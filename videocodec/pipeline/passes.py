"""The two passes of a size limit. Each GOP goes through them on its own.

The first asks the model what each group would take at any lambda, and corrects it by coding the
GOP's first groups. The second codes the GOP into its share of the file. It keeps the first group,
if that was coded at about the right lambda.
"""

import contextlib
import itertools
import math
import pickle
import shutil
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from videocodec.analysis.lookahead import Analysis
from videocodec.picture import Frame
from videocodec.pipeline.groups import FinishedGroup, GroupLoop, Progress
from videocodec.pipeline.job import Job
from videocodec.pipeline.packet import FrameRecord
from videocodec.rate.plan import Plan
from videocodec.rate.root import RootFinder
from videocodec.rate.sizing import Aim, Evidence, SizeCurve, Steering, modelled_curves
from videocodec.runtime.threads import Deferred, Threads

# A GOP's sample is its first group, and more while they stay within so many new pictures and this
# share of the GOP. Slides, where the model errs most, have few. A repeat is little work.
_SAMPLED_PICTURES, _SAMPLED_SHARE, _REPEAT_WORK = 28, 1 / 5, 0.1
# It is taken again at another lambda if the GOP is so many octaves from its size: when the sample
# is a part of the video, and all of it. All samples together stay within half of its frames.
_PART_MISS, _WHOLE_MISS, _MOST_WORK = 1.0, 0.02, 1 / 2
_SIZE_POWER = 0.5  # a GOP's bytes fall about as this power of lambda
_COARSEST_SAMPLE = 2.0**14  # a lambda; beyond it headers outweigh what the model counts
# Real over modelled bytes on the recordings: key frames, and others.
_USUAL_GAINS = {"rdv": (1.6, 1.3), "h264": (1.95, 1.65)}
_LATER_GAIN = 1.07  # a later group also refines what it inherits, which the model does not see
# The look-ahead is a quarter of the work of coding. It is kept with its frames.
_MOST_KEPT_BYTES, _KEPT_BYTES_PER_SAMPLE = 2**31, 1.4
_MOST_OPENING_PIXELS = 2**21  # in all the openings that are held; each takes about 25 bytes
_ANY_SIZE = 2**40


class Opening(NamedTuple):
    """A GOP's first group, as the first pass coded it."""

    lambda_: float
    records: list[FrameRecord]
    progress: Progress


class Surveyed(NamedTuple):
    """A step of the first pass. The one that ends a GOP has the curves of all its groups."""

    frames: int = 0
    key_frames: int = 0
    reordered: int = 0  # about so many frames, if any are
    curves: Sequence[SizeCurve] = ()
    opening: Opening | None = None


class _Model(NamedTuple):
    """Of a group."""

    least: int
    kinds: tuple[SizeCurve, SizeCurve]  # its key frames, and the others

    def curve(self, gains: Iterable[float]) -> SizeCurve:
        kinds = list(map(SizeCurve.times, self.kinds, gains))
        return SizeCurve(self.least, SizeCurve.total(kinds).added)


class KeptLookAhead:
    """The first pass's analyses, in a temporary file, so that the second need not make them."""

    def __init__(self, folder: Path, samples: int) -> None:
        """`samples` are the whole video's. If they are too many, nothing is kept."""
        self._path, self._groups = folder / "look-ahead", 0
        room = min(_MOST_KEPT_BYTES, shutil.disk_usage(folder).free // 4)
        self.is_whole = _KEPT_BYTES_PER_SAMPLE * samples <= room

    def add(self, group: list[Analysis]) -> None:
        if not self.is_whole:
            return
        try:
            with self._path.open("ab") as file:
                pickle.dump(group, file, pickle.HIGHEST_PROTOCOL)
            self._groups += 1
        except OSError:  # the disk is full, but all this can be worked out again
            self.is_whole = False
            with contextlib.suppress(OSError):
                self._path.unlink()

    def __iter__(self) -> Iterator[Analysis]:
        with self._path.open("rb") as file:
            for _ in range(self._groups):
                yield from pickle.load(file)


@dataclass(frozen=True)
class FirstPass(Job[Surveyed]):
    frame_size: float  # about the mean that the file allows, in bytes
    is_one_gop: bool
    kept: KeptLookAhead | None = None
    metrics: tuple[str, ...] = ()

    def encode(self, frames: Iterable[Frame]) -> Iterator[Surveyed]:
        frames, keyint = iter(frames), self.settings.keyint
        for first in itertools.count(self.first_frame, keyint or 1):
            count = yield from self._survey(first, itertools.islice(frames, keyint))
            if count != keyint:
                return

    def _survey(self, first: int, frames: Iterable[Frame]) -> Generator[Surveyed, None, int]:
        """One GOP. Returns the number of its frames."""
        loop, threads = GroupLoop(self.settings, first), Threads.of(self.settings.threads)
        models = list[Deferred[_Model]]()
        sample, works = list[Analysis](), list[float]()  # of samples with one group, two...
        count, work = 0, 0.0
        for group in loop.groups_of(frames):
            if models:  # groups are kept in their order, and wait no longer
                models[-1].result()
            least, plan_at = loop.least_size(group), loop.model(group)
            models.append(threads.start(self._keep_and_model, [*group], least, plan_at))
            loop.skip(group)
            work += sum(_REPEAT_WORK if frame.is_repeat else 1 for frame in group)
            if not works or work <= _SAMPLED_PICTURES:
                works.append(work)
            if count < len(works) * self.settings.group + self.settings.lookahead:
                sample += group
            count += len(group)
            yield Surveyed(len(group), sum(each.is_key for each in group), _reordered(group))
        if count:
            groups = max(sum(work <= _SAMPLED_SHARE * count for work in works), 1)
            tries = int(_MOST_WORK * count / works[groups - 1])
            yield self._sampled([each.result() for each in models], sample, groups, tries, count)
        return count

    def _keep_and_model(
        self, group: list[Analysis], least: int, plan_at: Callable[[float], Plan]
    ) -> _Model:
        model = _Model(least, modelled_curves(plan_at))
        if self.kept:
            self.kept.add(group)
        return model

    def _sampled(
        self, models: list[_Model], sample: list[Analysis], groups: int, tries: int, frames: int
    ) -> Surveyed:
        """The first groups are coded, at about the lambda that gives the GOP the mean rate."""
        usual_gains, opening = _USUAL_GAINS[self.settings.codec_name], None
        curves = [model.curve(usual_gains) for model in models]
        whole, size = SizeCurve.total(curves), self.frame_size * frames
        ends = map(math.log2, (self.settings.least_lambda_of_size, _COARSEST_SAMPLE))
        finder = RootFinder(_SIZE_POWER, *ends)
        octaves: float | None = finder.within_range(math.log2(whole.lambda_for(size)))
        while tries and octaves is not None:
            sizes, opening = self._coded(sample, groups, 2**octaves)
            curves = _through(models, sizes, 2**octaves, usual_gains)
            added = SizeCurve.total(curves).added_at(2**octaves)
            miss = math.log2(added / max(size - whole.least, 1))
            is_whole = self.is_one_gop and groups == len(models)
            if abs(miss) < (_WHOLE_MISS if is_whole else _PART_MISS):
                break
            octaves, tries = finder.after(octaves, miss), tries - 1
        return Surveyed(curves=curves, opening=opening)

    def _coded(
        self, sample: list[Analysis], groups: int, lambda_: float
    ) -> tuple[list[list[int]], Opening | None]:
        """What each group's key frames really add, and its other frames."""
        settings, first = self.settings, sample[0].number
        loop = GroupLoop(settings, first, keeps_pictures=bool(self.metrics))
        for analysis in sample:
            loop.take(analysis)
        gops = 1 + first // (settings.keyint or 1)
        has_room = gops * settings.format.width * settings.format.height <= _MOST_OPENING_PIXELS
        sizes, opening = list[list[int]](), None
        for group in itertools.islice(loop.due_groups(flush=True), groups):
            finished = loop.code_to_aim(group, Aim(_ANY_SIZE, lambda_, False, 0))
            if has_room and not sizes:
                opening = Opening(lambda_, finished.packer.records(self.metrics), loop.progress)
            sizes.append(_sizes_by_kind(finished))
        return sizes, opening


def _reordered(group: list[Analysis]) -> int:
    """Runs of steady frames become mini-GOPs, and the frame after a run is told from them."""
    steady = (not (each.is_key or each.is_repeat or each.is_abrupt) for each in group)
    runs = (len(list(run)) for is_steady, run in itertools.groupby(steady) if is_steady)
    return min(sum(length + 1 for length in runs if length > 1), len(group))


def _through(
    models: list[_Model], real: list[list[int]], lambda_: float, usual_gains: Sequence[float]
) -> list[SizeCurve]:
    """The first groups have these real sizes, by kind of frame, and the others their gains."""
    curves, seen = [], [Evidence(), Evidence()]
    for model, sizes in itertools.zip_longest(models, real):
        expected = [kind.added_at(lambda_) for kind in model.kinds]
        if sizes:
            seen = list(map(Evidence.after, seen, sizes, expected))
            gains = [(size + 1) / (each + 1) for size, each in zip(sizes, expected, strict=True)]
            curves.append(model.curve(gains).through(lambda_, model.least + sum(sizes)))
        else:
            key, other = map(Evidence.gain, seen, expected, usual_gains)
            curves.append(model.curve([key, _LATER_GAIN * other]))
    return curves


def _sizes_by_kind(finished: FinishedGroup) -> list[int]:
    plan, coded, _ = finished.coded
    keys = np.array([frame.is_key for frame in plan.group.frames])
    sizes = np.array([frame.size for frame in coded]).clip(0)
    return [int(sizes[keys].sum()), int(sizes[~keys].sum())]


class GopTask(NamedTuple):
    frames: int
    curves: Sequence[SizeCurve]  # of its groups
    size: int
    opening: Opening | None = None


@dataclass(frozen=True)
class SecondPass(Job[FrameRecord]):
    """It is given the frames of its GOPs alone."""

    tasks: Mapping[int, GopTask] = field(repr=False)  # by first frame
    metrics: tuple[str, ...] = ()

    def encode(self, frames: Iterable[Frame | Analysis]) -> Iterator[FrameRecord]:
        frames = iter(frames)
        for first, task in self.tasks.items():
            yield from self._encode_gop(first, task, itertools.islice(frames, task.frames))

    def _encode_gop(
        self, first: int, task: GopTask, frames: Iterable[Frame | Analysis]
    ) -> Iterator[FrameRecord]:
        least_lambda, opening = self.settings.least_lambda_of_size, task.opening
        loop = GroupLoop(self.settings, first, keeps_pictures=bool(self.metrics))
        steering = Steering(task.curves, task.size, least_lambda)
        for group in loop.groups_of(frames):
            is_still = all(frame.is_repeat for frame in group)
            aim = steering.choose(is_still, lands=self.settings.psnr is not None)
            if opening and aim.is_met_by(
                outcome(opening.records).size, opening.lambda_, least_lambda
            ):
                records = opening.records
                loop.skip(group, opening.progress)
            else:
                records = loop.code_to_aim(group, aim).packer.records(self.metrics)
            opening = None
            steering.update(*outcome(records)[:2])
            yield from records

    def gops(self) -> Iterator[Self]:
        for first, task in self.tasks.items():
            yield replace(self, first_frame=first, tasks={first: task})


class Outcome(NamedTuple):
    """Of coding a group."""

    size: int
    lambda_: float  # typical of its bytes
    coarsest_lambda: float  # of its frames that are not exact


def outcome(group: Sequence[FrameRecord]) -> Outcome:
    coded = [record for record in group if record.luma_step is not None] or group
    octaves = np.average(
        [math.log2(record.lambda_) for record in coded],
        weights=[record.picture_bytes + 1 for record in coded],
    )
    size = sum(len(record.data) for record in group)
    coarsest = max((record.lambda_ for record in group if record.errors["avg"]), default=0.0)
    return Outcome(size, float(2**octaves), coarsest)
