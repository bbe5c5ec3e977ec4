"""Fits a file to a size: a first pass, the sound's share, and then the pictures at one lambda.

The finished file is measured. It is rarely over its size, under-filled or uneven; if it is, the
GOPs that are furthest from their shares are coded again, with what the real bytes showed.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from videocodec.errors import BudgetError, InputError
from videocodec.media.notices import notifier
from videocodec.media.video import Video
from videocodec.pipeline.ceiling import Ceiling
from videocodec.pipeline.passes import (
    FirstPass,
    GopTask,
    KeptLookAhead,
    Opening,
    Outcome,
    SecondPass,
    outcome,
)
from videocodec.pipeline.settings import USUAL_CRF, EncoderSettings
from videocodec.pipeline.writing import Destination, Parallelism, SoundTrack, Wrapped, Wrapper
from videocodec.rate.root import RootFinder
from videocodec.rate.sizing import SizeCurve, shares

_LEAST_FILL = 0.99  # of the size
# Of the size, what is left for an error in the container's estimate. The wide one is for a
# container that pads its frames, and for coding again.
_MARGIN, _WIDE_MARGIN = 0.001, 0.005
_LEAST_DOUBT = 48  # bytes, of that estimate
_SLACK_PER_FRAME = 4  # bytes that a frame keeps for its largest header, and a repeat leaves unused
# After so many the fullest file that fits is kept. Padding makes a small file's size ragged, by
# about this share, so there each try is partly a draw.
_FILLING_PASSES, _PADDED_PASSES, _RAGGED_SHARE = 6, 20, 0.025
_TOLERABLE_WASTE = 0.05  # of the size, lost to groups that were not coded at one lambda
_MOST_SHIFT = 0.15  # of their bytes, that GOPs which are coded again make up for the others
_SAME_LAMBDA = 1.01
# Of what the pictures can spare: the sound's most, and that beyond which even the least is dropped.
_SOUND_SHARE, _LEAST_SOUND_SHARE = 1 / 2, 3 / 4
_EXTRAS_SHARE = 1 / 2  # likewise, for subtitles and chapters
# AAC and its index keep to their bit rate about so well, after a header of so many bytes.
_SOUND_TRIES, _SOUND_FILL, _SOUND_HEADER = 3, 0.9, 800
_WORTHWHILE_RISE = 1.1  # of the sound's bit rate


class _Gop(NamedTuple):
    frames: range
    curves: Sequence[SizeCurve]  # of its groups
    outcomes: Sequence[Outcome] = ()  # of its groups, once they are coded
    opening: Opening | None = None  # until then

    @property
    def curve(self) -> SizeCurve:
        return SizeCurve.total(self.curves)

    @property
    def size(self) -> int:
        return sum(each.size for each in self.outcomes)

    def measured(self, outcomes: Sequence[Outcome]) -> "_Gop":
        pairs = zip(self.curves, outcomes, strict=True)
        curves = [curve.through(each.lambda_, each.size) for curve, each in pairs]
        return _Gop(self.frames, curves, outcomes)

    def is_as_fine_as(self, lambda_: float) -> bool:
        return all(each.coarsest_lambda <= _SAME_LAMBDA * lambda_ for each in self.outcomes)

    def shortfall(self, lambda_: float) -> float:
        """The bytes that it would gain at this lambda."""
        return self.curve.least + self.curve.added_at(lambda_) - self.size

    def waste(self, lambda_: float) -> float:
        """A byte that moves between two lambdas gains nothing at first, and most at the end."""
        return sum(
            abs(curve.added_at(lambda_) - curve.added_at(each.lambda_))
            * min(abs(math.log(each.lambda_ / lambda_)) / 2, 1)
            for curve, each in zip(self.curves, self.outcomes, strict=True)
        )


class Fitting:
    def __init__(
        self,
        settings: EncoderSettings,
        metrics: tuple[str, ...],
        video: Video,
        ceiling: Ceiling,
        parallelism: Parallelism,
        wrapper: Wrapper,
        destination: Destination,
    ) -> None:
        assert ceiling.size is not None
        self._settings, self._metrics, self._video = settings, metrics, video
        self._ceiling, self._limit, self._container = ceiling, ceiling.size, ceiling.container
        self._parallelism, self._wrapper, self._destination = parallelism, wrapper, destination
        self._least_lambda = settings.least_lambda_of_size
        self._kept: KeptLookAhead | None = None
        self._gops: list[_Gop] = []
        self._draft = wrapper.new_draft()
        self._best: Wrapped | None = None  # of the files that fit

    def write(self) -> Wrapped:
        """Ctrl-C leaves the best file so far, or one that holds the groups coded so far."""
        self._first_pass()
        self._make_room_for_extras()
        sound = self._sound_track()
        if self._limit < (least := self._least_size(sound)):
            raise _too_small(self._limit, least)
        try:
            size = self._fit_pictures(sound)
            if not self._best and sound and self._ceiling.sound_bitrate is None:
                self._drop_sound()
                size = self._fit_pictures(sound := None)
            if not self._best:
                raise _too_small(self._limit, size)
            self._give_sound_the_rest()
        except KeyboardInterrupt:
            if self._best:
                self._wrapper.deliver(self._best)
            else:
                self._wrapper.salvage(self._draft, sound, self._limit)
            raise
        self._wrapper.deliver(self._best)
        return self._best

    @property
    def _frames(self) -> int:
        return self._gops[-1].frames.stop

    @property
    def _spent(self) -> int:
        return sum(gop.size for gop in self._gops)

    @property
    def _curve(self) -> SizeCurve:
        return SizeCurve.total([gop.curve for gop in self._gops])

    def _first_pass(self) -> None:
        settings, video, length = self._settings, self._video, self._video.length or 1
        if self._parallelism.is_here:
            samples = length * sum(map(math.prod, settings.format.plane_shapes))
            self._kept = KeptLookAhead(self._wrapper.folder, samples)
        bitrate = self._ceiling.picture_bitrate(video, self._wrapper.sound)
        is_one_gop = length <= (settings.keyint or length)
        frame_size = bitrate / 8 / settings.format.fps
        job = FirstPass(settings, frame_size, is_one_gop, self._kept, self._metrics)
        advance = self._destination.stage("first pass", length)
        first = end = keys = reordered = 0
        with self._parallelism.results(job, video) as steps:
            for step in steps:
                end, keys = end + step.frames, keys + step.key_frames
                reordered += step.reordered * (settings.codec.mini_gop > 1)
                advance(step.frames)
                if step.curves:
                    self._gops.append(_Gop(range(first, end), step.curves, opening=step.opening))
                    first = end
        self._container = self._container and self._container.holding(keys, reordered / end)

    def _make_room_for_extras(self) -> None:
        """Subtitles, chapters and tags."""
        size, spare = self._wrapper.try_extras(self._frames), self._limit - self._least_size(None)
        if self._container and size <= _EXTRAS_SHARE * spare:
            self._container = self._container.enclosing(size)
        elif size and spare >= 0:
            self._wrapper.drop_extras("the size has no room for")

    def _room(self, size: int, sound_size: int) -> int:
        """About the bytes that a file of this size has for the groups."""
        if self._container is None:
            return size - len(self._settings.codec.end_mark)
        return self._container.room(size, self._frames, self._settings.format.fps, sound_size)

    def _least_size(self, sound: SoundTrack | None) -> int:
        """Key frames, and an empty frame for each of the others."""
        least, fps = self._curve.least, self._settings.format.fps
        if self._container is None:
            return least + len(self._settings.codec.end_mark)
        size = self._container.size(least, self._frames, fps, sound.size if sound else 0)
        doubt = max(_LEAST_DOUBT, 2 * self._container.least_frame_bytes)
        return math.ceil(size * (1 + _WIDE_MARGIN)) + doubt

    def _bitrate_of(self, size: float) -> float:
        return 8 * size * self._settings.format.fps / self._frames

    def _sound_track(self) -> SoundTrack | None:
        """It has a modest share, or more if the pictures look well without it."""
        sound, curve = self._wrapper.sound, self._curve
        if sound is None:
            return None
        if self._ceiling.sound_bitrate is not None:
            return self._wrapper.sound_track(self._ceiling.sound_bitrate, self._frames)
        room = self._room(self._limit, _SOUND_HEADER)
        well = max(self._settings.lambda_of_crf(USUAL_CRF), self._least_lambda)
        spare, wanted = map(self._bitrate_of, (room - curve.least, curve.added_at(well)))
        modest = min(sound.modest_bitrate(self._bitrate_of(room)), _SOUND_SHARE * spare)
        unwanted = min(_SOUND_FILL * (spare - wanted), sound.ample_bitrate)
        if max(_LEAST_SOUND_SHARE * spare, unwanted) >= sound.lowest_bitrate:
            bitrates = {round(max(modest, unwanted, sound.lowest_bitrate)), sound.lowest_bitrate}
            for bitrate in sorted(bitrates, reverse=True):
                track = self._wrapper.sound_track(bitrate, self._frames)
                if self._least_size(track) <= self._limit:
                    return track
        if self._least_size(None) <= self._limit:
            self._drop_sound()
        return None

    def _drop_sound(self) -> None:
        notifier(self._video.name)("the sound is dropped, as the size has no room for it")

    def _fit_pictures(self, sound: SoundTrack | None) -> int:
        """Returns the size of the last file. If none fits, that one has the least pictures."""
        container, limit = self._container, self._limit
        is_padded = bool(container and container.least_frame_bytes)
        margin = _WIDE_MARGIN if is_padded else _MARGIN if container else 0
        room = self._room(math.floor((1 - margin) * limit), sound.size if sound else 0)
        aim = math.floor((1 - _WIDE_MARGIN) * limit) if container else limit
        growth, slack = container.growth if container else 1, _SLACK_PER_FRAME * self._frames
        new_finder = partial(RootFinder, growth, self._curve.least, limit + slack)
        finder, chosen, spent = new_finder(), list(range(len(self._gops))), list[int]()
        while True:
            self._code(chosen, room)
            made = self._wrapper.wrap(self._draft, sound)
            spent.append(self._spent)
            is_full = self._judge(made)
            if made.size > limit and room <= self._curve.least:
                return made.size
            if not is_full:
                if is_padded and abs(aim - made.size) < _RAGGED_SHARE * limit:
                    finder = new_finder()  # a secant through near tries would follow the noise
                # The room that was used, had every frame's header taken all that was kept for it.
                used = min(room, self._spent + slack)
                room = math.floor(finder.after(used, aim - made.size) or used)
                if made.size > limit:  # a bracket may lean on a try that could not fill its room
                    room = max(
                        min(room, used - math.ceil((made.size - limit) / growth)), self._curve.least
                    )
            lambda_ = max(self._curve.lambda_for(room), self._least_lambda)
            is_even = sum(gop.waste(lambda_) for gop in self._gops) <= _TOLERABLE_WASTE * room
            is_settled = is_full and (is_even or len(spent) > 1)
            most = _PADDED_PASSES if is_padded else _FILLING_PASSES
            is_stuck = len(spent) >= most or spent[-3:] == [self._spent] * 3
            if self._best and (is_settled or is_stuck or self._settings.psnr):
                return made.size
            chosen = self._furthest_off(room, lambda_)

    def _code(self, chosen: Sequence[int], room: int) -> None:
        """Code these GOPs into what the others leave of the room."""
        gops = [self._gops[index] for index in chosen]
        room -= self._spent - sum(gop.size for gop in gops)
        sizes = shares([gop.curve for gop in gops], room, self._least_lambda)
        tasks = {
            gop.frames.start: GopTask(len(gop.frames), gop.curves, size, gop.opening)
            for gop, size in zip(gops, sizes, strict=True)
        }
        count = sum(task.frames for task in tasks.values())
        advance = self._destination.encoding(count, again=self._draft.frames > 0)
        job = SecondPass(self._settings, tasks, self._metrics)
        source: Iterable[Any] = self._kept if self._kept and self._kept.is_whole else self._video
        frames = _picked(source, [gop.frames for gop in gops])
        with self._parallelism.results(job, frames) as records:
            self._draft.take(records, advance)
        if self._draft.frames != self._frames:
            raise InputError(f"{self._video.name}: it changed between the two passes")
        outcomes = map(outcome, self._draft.groups())
        for index, gop in enumerate(self._gops):
            own = list(itertools.islice(outcomes, len(gop.curves)))
            self._gops[index] = gop.measured(own) if own != gop.outcomes else gop

    def _judge(self, made: Wrapped) -> bool:
        """Keep it if it is the best so far. Returns whether it fits, and is full or fine enough."""
        fits = made.size <= self._limit
        is_full = fits and (made.size >= _LEAST_FILL * self._limit or self._is_fine_enough)
        worse: Wrapped | None = made
        if is_full or (fits and (not self._best or made.size > self._best.size)):
            worse, self._best = self._best, made
        if worse:
            worse.file.unlink()
        return is_full

    @property
    def _is_fine_enough(self) -> bool:
        return all(gop.is_as_fine_as(self._least_lambda) for gop in self._gops)

    def _furthest_off(self, room: int, lambda_: float) -> list[int]:
        """The fewest GOPs that, coded again, bring the file to this room at about this lambda."""
        gops, everything = self._gops, list(range(len(self._gops)))
        if room <= self._curve.least:
            return everything
        shortfalls = [gop.shortfall(lambda_) for gop in gops]
        if lambda_ == self._least_lambda and self._spent <= room:
            return [at for at in everything if not gops[at].is_as_fine_as(lambda_)] or everything
        wastes = [gop.waste(lambda_) for gop in gops]
        order = sorted(everything, key=lambda at: -abs(shortfalls[at]) - wastes[at])
        shortfall, waste, added = sum(shortfalls), sum(wastes), 0.0
        for count, at in enumerate(order, start=1):
            shortfall, waste = shortfall - shortfalls[at], waste - wastes[at]
            added += gops[at].curve.added_at(lambda_)
            if abs(shortfall) <= _MOST_SHIFT * added and waste <= _TOLERABLE_WASTE / 2 * room:
                return sorted(order[:count])
        return everything

    def _give_sound_the_rest(self) -> None:
        """What pictures that are fine enough have left."""
        sound, best = self._wrapper.sound, self._best
        if not (sound and best and best.sound and self._ceiling.sound_bitrate is None):
            return
        bitrate, size = best.sound.bitrate, best.size
        for _ in range(_SOUND_TRIES):
            wanted = bitrate + self._bitrate_of(self._limit - size)
            bitrate = min(round(_SOUND_FILL * wanted), sound.highest_bitrate)
            if bitrate < _WORTHWHILE_RISE * best.sound.bitrate:
                return
            made = self._wrapper.wrap(best.draft, self._wrapper.sound_track(bitrate, self._frames))
            if (size := made.size) <= self._limit:
                self._best = made
                return


def _picked(frames: Iterable[Any], ranges: Sequence[range]) -> Iterator[Any]:
    frames, passed = iter(frames), 0
    for each in ranges:
        yield from itertools.islice(frames, each.start - passed, each.stop - passed)
        passed = each.stop


def _too_small(size: int, least: int) -> BudgetError:
    return BudgetError(f"{size} bytes is too small; the least that works is {least} bytes", least)
