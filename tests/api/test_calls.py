"""A wrong call is told in its own terms: no private names, and no flags of the commands."""

import inspect
import pickle

import pytest

import videocodec
from tests import clips
from videocodec import Decoder, Encoder, Frame, InputError, Link, encode_video, read_video

pytestmark = pytest.mark.usefixtures("source")
FUNCTIONS = [name for name in videocodec.__all__ if inspect.isfunction(getattr(videocodec, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_unknown_keyword_names_the_function(name):
    function = getattr(videocodec, name)
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'rat'"):
        next(function(rat=1))
    assert pickle.loads(pickle.dumps(function)) is function


def encode(**keywords):
    return encode_video("a.y4m", "b.rdv", **{"bitrate": 60_000} | keywords)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encode(perset="fast"), "'perset'; did you mean 'preset'?"),
        (lambda: encode(start=3), "give it to read_video()"),
        (lambda: encode(sealed=False), "encode_video() got an unexpected"),
        (lambda: encode(log=True), "encode_video(): log must be text or a path, not bool"),
        (lambda: encode(jobs="2"), "jobs must be a whole number, not str"),
        (lambda: encode(audio_bitrate="64k"), "audio_bitrate=... is for sound"),
        (lambda: encode(bitrate=None, crf=23, scale="auto"), "scale='auto' needs a budget"),
        (lambda: encode_video(b"a.y4m", "b.rdv", crf=9), "source must be text, a path or a Video"),
        (lambda: read_video("a.y4m", start=1.5), "a time is text"),
        (lambda: Encoder((48, 32), 60_000), "Encoder(): format must be a VideoFormat, not tuple"),
        (lambda: Decoder().decode("text"), "packet must be bytes or a Packet, not str"),
        (lambda: Frame([[0]], clips.SMALL), "Frame() takes"),
        (lambda: next(videocodec.receive_frames("127.0.0.1:0", key_file=5)), "key_file must be"),
        (
            lambda: videocodec.transmit_video("a.y4m", Link(bandwidth=1e6), log=5),
            "transmit_video(): log",
        ),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError) as refusal:
        call()
    assert message in str(refusal.value)


def test_a_caller_s_own_error_passes_through():
    with pytest.raises(TypeError, match="has no len"):
        encode(progress=len)
