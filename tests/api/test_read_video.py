from pathlib import Path

import pytest

import videocodec
from tests import clips
from tests.media.test_y4m import through_a_pipe
from videocodec.api.reading import _stream_source
from videocodec.rdv.syntax.packets import KEY_MARK


def test_a_stream_reads_as_any_video(decoded):
    video = videocodec.read_video("a.rdv", start=5, frames=4)
    assert (video.length, list(video), list(video)) == (4, decoded[5:9], decoded[5:9])


def test_a_stream_may_come_through_a_pipe(decoded):
    video = through_a_pipe(Path("a.rdv").read_bytes(), readers={KEY_MARK: _stream_source})
    assert list(video) == decoded


def test_no_held_picture_is_given_in_silence(decoded):
    clips.damage("a.rdv", 2)
    frames = iter(videocodec.read_video("a.rdv"))
    assert [next(frames), next(frames)] == decoded[:2]
    with pytest.raises(videocodec.StreamError, match=r"a\.rdv: .* frames 2 to 3"):
        next(frames)
