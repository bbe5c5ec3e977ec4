"""A recording's sound, cut to its pictures and encoded as AAC."""

import re
import subprocess
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import ClassVar, NamedTuple

from videocodec.errors import InputError
from videocodec.media import downmix, ffmpeg
from videocodec.media.notices import Notify
from videocodec.media.packets import Span
from videocodec.media.tracks import Stream, Tracks
from videocodec.units import format_rate
from videocodec.wording import option

SLOWEST_TEMPO, FASTEST_TEMPO = Fraction(1, 2), 100  # what the atempo filter takes

_LOWEST_BITRATE, _HIGHEST_BITRATE = 8_000, 320_000
_MODEST_SHARE = 0.1
# Few hear a fault at the first rate, and AAC has little use for more than the second.
_AMPLE_FOR_A_CHANNEL, _MOST_FOR_A_CHANNEL = 64_000, 128_000
_LEAST_FOR_STEREO = 48_000
# Few bits are best spent on low tones: the sample rate, by the least bit rate of a channel for it.
_SAMPLE_RATES = {48_000: 32_000, 32_000: 24_000, 22_050: 16_000, 16_000: 12_000, 11_025: 0}
_AAC_SAMPLE_RATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_MOST_DRIFT_SECONDS = 0.02
_SPARE_SECONDS = 0.1
_LONGEST_GAP_SECONDS = 60
_SETTLING_SECONDS = 1  # a decoder starts so much early
_PROGRESS_LINE = re.compile(r"^\w+=")
_TIME_DONE = re.compile(r"out_time_us=(\d+)")


class MixInput(NamedTuple):
    stream: Stream
    mix: str  # the filter that makes it stereo


@dataclass(frozen=True)
class Sound:
    """The sum of its inputs."""

    tracks: Tracks
    inputs: Sequence[MixInput]
    is_mono: bool
    spans: Sequence[Span]
    notify: Notify
    start: float = 0.0  # the second of the recording at which the first frame is shown
    tempo: Fraction = Fraction(1)
    lowest_bitrate: ClassVar[int] = _LOWEST_BITRATE

    @property
    def language(self) -> str:
        return self.inputs[0].stream.language

    def beyond(self, start: float, end: float) -> tuple[float, float]:
        """For how many seconds it sounds before this part of the recording, and after it.

        That is never much more than it holds, so that a damaged time cannot make hours of it.
        """
        most = _LONGEST_GAP_SECONDS + sum(each.filled for each in self.spans)
        first = min((max(each.start, 0) for each in self.spans), default=start)
        last = max((each.end for each in self.spans), default=end)
        return min(start - first, most), min(last - end, most)

    def tell_of_loss(self, bitrate: int) -> None:
        if not self.is_mono and bitrate < _LEAST_FOR_STEREO:
            remedy = option("--audio-bitrate", f"{_LEAST_FOR_STEREO // 1000}k")
            self.notify(f"its sound is made mono, at {bitrate // 1000} kb/s; {remedy} keeps stereo")

    @property
    def ample_bitrate(self) -> int:
        return _AMPLE_FOR_A_CHANNEL * (1 if self.is_mono else 2)

    @property
    def highest_bitrate(self) -> int:
        """That is worth giving it."""
        return _MOST_FOR_A_CHANNEL * (1 if self.is_mono else 2)

    def modest_bitrate(self, budget: float) -> int:
        """Beside pictures, when `budget` bits a second are at hand."""
        return max(min(round(_MODEST_SHARE * budget), self.ample_bitrate), _LOWEST_BITRATE)

    def encode(
        self,
        path: Path,
        muxer: str,
        seconds: float,
        bitrate: int,
        advance: Callable[[int], object] = lambda _: None,
    ) -> bool:
        """Write exactly so many seconds, with silence wherever the recording has no sound.

        `advance` is told how many more are done.
        Returns False, and writes nothing of use, if it has none in all that time.
        One ffmpeg decodes and another keeps time, because the first forgets its place whenever
        the sound changes in rate or channels.
        """
        if not _LOWEST_BITRATE <= bitrate <= _HIGHEST_BITRATE:
            allowed = f"{format_rate(_LOWEST_BITRATE)} to {format_rate(_HIGHEST_BITRATE)}"
            raise InputError(f"its sound can have {allowed}, not {format_rate(bitrate)}")
        channels = 1 if self.is_mono or bitrate < _LEAST_FOR_STEREO else 2
        sample_rate = self._sample_rate(bitrate // channels)
        encoding = ["-progress", "pipe:2", "-copyts", "-f", "nut", "-i", "pipe:0"]
        encoding += ["-filter_complex", self._mixing(seconds, channels, sample_rate)]
        encoding += ["-c:a", "aac", "-b:a", str(bitrate), "-f", muxer, "-y", f"file:{path}"]
        decoding = self._decoding(float(seconds * self.tempo) + _SPARE_SECONDS, sample_rate)
        with self.tracks.reading(decoding, subprocess.PIPE, options=self._seeking()) as decoder:
            samples = decoder.process.stdout
            with ffmpeg.running(
                encoding, samples, subprocess.DEVNULL, watch=_PROGRESS_LINE
            ) as encoder:
                told = 0
                for time in filter(None, map(_TIME_DONE.match, encoder.watched_lines())):
                    done = min(int(time[1]) // 10**6, int(seconds))
                    advance(done - told)
                    told = done
                succeeded, log = encoder.finish()
                advance(int(seconds) - told)
            deque(samples or (), maxlen=0)  # the decoder cannot end until all is read
            decoded, decoder_log = decoder.finish()
        if decoded and "Output file is empty" in decoder_log:
            return False
        if not (decoded and succeeded):
            cause = ffmpeg.cause_of_failure(log if decoded else decoder_log)
            remedy = option("--no-audio", True)
            raise InputError(f"its sound cannot be encoded ({cause}); {remedy} leaves it out")
        if "Error submitting packet to decoder" in decoder_log or "Decoding error" in decoder_log:
            self.notify("its sound is damaged, and is silent where it cannot be decoded")
        return True

    def _sample_rate(self, channel_bitrate: int) -> int:
        afforded = max(rate for rate, least in _SAMPLE_RATES.items() if channel_bitrate >= least)
        needed = min(max(each.stream.sample_rate for each in self.inputs), afforded)
        return min(rate for rate in _AAC_SAMPLE_RATES if rate >= needed)

    def _seeking(self) -> list[str]:
        seconds = self.start - _SETTLING_SECONDS
        if seconds <= 0:
            return []
        return self.tracks.seeking(seconds) or ["-bsf:a", f"noise=drop=lt(pts*tb\\,{seconds:.6f})"]

    def _decoding(self, seconds: float, sample_rate: int) -> list[str]:
        """For each input, stereo samples at one rate, with their times from the first frame."""
        cut = f"asetpts=PTS-({self.start:.6f})/TB,atrim=start=0:end={seconds:.6f}"
        outputs = ["-max_error_rate", "1", "-map_metadata", "-1", "-map_chapters", "-1"]
        for place, (stream, mix) in enumerate(self.inputs):
            filters = f"{cut},aformat=flt,{mix},aresample={sample_rate}"
            outputs += ["-map", f"0:{stream.number}", f"-filter:a:{place}", filters]
        outputs += ["-c:a", "pcm_f32le", "-f", "nut", "pipe:1"]
        timeline = self.tracks.timeline
        return outputs + (timeline and ["-t", f"{self.start + seconds:.6f}", *timeline])

    def _mixing(self, seconds: float, channels: int, sample_rate: int) -> str:
        keep_time = f"aresample=async=1:first_pts=0:min_hard_comp={_MOST_DRIFT_SECONDS}"
        # Every input is padded, so that none ends before the sum does.
        padded = f"{keep_time},apad=whole_dur={float(seconds * self.tempo) + _SPARE_SECONDS:.6f}"
        places = range(len(self.inputs))
        inputs = "".join(f"[0:{place}]{padded}[in{place}];" for place in places)
        inputs += "".join(f"[in{place}]" for place in places)
        filters = [f"amix={len(places)}:normalize=0"]
        filters += [f"atempo={float(self.tempo):.9f}"] * (self.tempo != 1)
        filters += [downmix.mono_from_stereo(sample_rate)] * (channels == 1)
        count = round(seconds * sample_rate)
        exact = f"apad=whole_len={count},atrim=end_sample={count},asetpts=N/SR/TB"
        return inputs + ",".join([*filters, downmix.LIMITER, exact])
