"""A recording's sound, cut to its pictures and encoded as AAC."""

import re
import subprocess
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import ClassVar

from videocodec.errors import InputError
from videocodec.media import ffmpeg
from videocodec.media.tracks import Tracks
from videocodec.units import format_rate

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
_PROGRESS_LINE = re.compile(r"^\w+=")
_TIME_DONE = re.compile(r"out_time_us=(\d+)")


@dataclass(frozen=True)
class Sound:
    tracks: Tracks
    start: float  # the second of the recording at which the first frame is shown
    tempo: Fraction = Fraction(1)
    lowest_bitrate: ClassVar[int] = _LOWEST_BITRATE

    @property
    def is_mono(self) -> bool:
        assert self.tracks.sound
        return bool(re.search(r" Hz, (mono|1 channels)", self.tracks.sound.summary))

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
        keep_time = f"aresample=async=1:first_pts=0:min_hard_comp={_MOST_DRIFT_SECONDS}"
        tempo = [f"atempo={float(self.tempo):.9f}"] * (self.tempo != 1)
        filters = [keep_time, *tempo, "apad", f"atrim=end={seconds:.6f}"]
        encoding = [
            "-progress",
            "pipe:2",
            "-copyts",
            "-f",
            "nut",
            "-i",
            "pipe:0",
            "-af",
            ",".join(filters),
        ]
        encoding += ["-c:a", "aac", "-b:a", str(bitrate), "-f", muxer, "-y", f"file:{path}"]
        decoding = self._decoding(seconds * self.tempo + _SPARE_SECONDS, bitrate)
        with self.tracks.reading(decoding, subprocess.PIPE) as decoder:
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
            raise InputError(f"its sound cannot be encoded ({cause}); --no-audio leaves it out")
        return True

    def _decoding(self, seconds: float, bitrate: int) -> list[str]:
        """Samples of one kind, with their times from the first frame."""
        assert self.tracks.sound
        channels = 1 if self.is_mono or bitrate < _LEAST_FOR_STEREO else 2
        afforded = max(rate for rate, least in _SAMPLE_RATES.items() if bitrate >= channels * least)
        needed = min(self.tracks.sound.sample_rate, afforded)
        sample_rate = min(rate for rate in _AAC_SAMPLE_RATES if rate >= needed)
        filters = f"asetpts=PTS-({self.start:.6f})/TB,atrim=start=0:end={seconds:.6f}"
        filters += f",aresample={sample_rate}:rematrix_maxval=1"  # a downmix must not clip
        samples = ["-ac", str(channels), "-c:a", "pcm_f32le", "-map_metadata", "-1"]
        track = ["-map", f"0:{self.tracks.sound.number}", "-map_chapters", "-1", "-af", filters]
        return [*track, *samples, "-f", "nut", "pipe:1", *self.tracks.timeline]
