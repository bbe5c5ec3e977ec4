import json
import os
from pathlib import Path

import pytest

import videocodec
from tests import clips
from videocodec.rdv import playback
from videocodec.rdv.samples.decoding import state_after
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.packets import Position


def frames(name="a.out.y4m"):
    return list(videocodec.read_video(name))


@pytest.fixture
def decodings(monkeypatch):
    """The packets that reach the decoder."""
    seen = []
    monkeypatch.setattr(
        playback, "state_after", lambda data, *rest: seen.append(data) or state_after(data, *rest)
    )
    return seen


def test_the_default_output_spares_the_source(run, source, decoded):
    outcome = run("decode-video", "a.rdv", "--overwrite")
    assert (outcome.status, outcome.err, frames(), frames("a.y4m")) == (0, "", decoded, source)


def test_other_types_of_output(run, decoded):
    run("decode-video", "a.rdv", "-o", "a.yuv")
    assert Path("a.yuv").read_bytes() == b"".join(map(clips.raw_bytes, decoded))
    assert json.loads(run("decode-video", "a.rdv", "-o", "a.mp4", "--json").out)["frames"] == 12
    assert len(frames("a.mp4")) == 12


@pytest.mark.parametrize(("start", "count", "work"), [(0, 1, 1), (4, 2, 2), (7, 3, 6), (9, 99, 4)])
def test_seeking_decodes_nothing_before_the_key_frame(run, decoded, decodings, start, count, work):
    assert run("decode-video", "a.rdv", "--start", start, "--frames", count).status == 0
    assert (frames(), len(decodings)) == (decoded[start : start + count], work)


@pytest.mark.parametrize(("frame", "end"), [(2, 4), (4, 8), (9, 12)])
def test_damage_holds_the_picture_until_the_next_key_frame(run, decoded, frame, end):
    clips.damage("a.rdv", frame)
    assert f"frames {frame} to {end - 1} are lost" in run("decode-video", "a.rdv").error
    assert frames() == decoded[:frame] + [decoded[frame - 1]] * (end - frame) + decoded[end:]


def test_before_any_picture_grey_is_held(run, decoded):
    clips.damage("a.rdv", 0)
    assert "frames 0 to 3 are lost" in run("decode-video", "a.rdv").error
    assert frames()[4:] == decoded[4:]
    assert set(clips.raw_bytes(frames()[3])) == {128}


def test_damage_outside_the_range_asked_for_is_no_fault(run, decoded):
    clips.damage("a.rdv", 9)
    clips.damage("a.rdv", 1)
    assert run("decode-video", "a.rdv", "--start", 4, "--frames", 5).status == 0
    assert frames() == decoded[4:9]
    assert run("decode-video", "a.rdv", "--start", 10, "--overwrite").status == 1
    assert frames() == [decoded[8]] * 2


def test_a_packet_that_the_decoder_refuses_is_a_loss(run, decoded, monkeypatch):
    bad = clips.stored_packets("a.rdv")[5].data
    monkeypatch.setattr(
        playback, "state_after", lambda data, *rest: state_after(data * (data != bad), *rest)
    )
    assert "frames 5 to 7 are lost" in run("decode-video", "a.rdv").error
    assert frames() == decoded[:5] + [decoded[4]] * 3 + decoded[8:]


def test_an_impossible_gap_is_named_but_not_filled(run, decoded):
    key = clips.stored_packets("a.rdv")[8]
    header, payload = packets.unpack(key.data, Position(8))
    far = packets.Header(packets.KeyHeader(header.key.format, header.key.tools, 10**9), True, 1)
    data = Path("a.rdv").read_bytes()[: key.offset] + packets.pack(far, Position(10**9), payload)
    Path("a.rdv").write_bytes(data + packets.END_MARK)
    assert "frames 8 to 999999999 are lost" in run("decode-video", "a.rdv").error
    assert frames() == decoded[:9]


@pytest.mark.parametrize("extra", [0, 3])
def test_a_cut_stream_gives_the_frames_before_the_cut(run, decoded, extra):
    os.truncate("a.rdv", clips.stored_packets("a.rdv")[6].offset + extra)
    assert "cut short: any frames from 6 on" in run("decode-video", "a.rdv").error
    assert frames() == decoded[:6]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("b.rdv", "b.rdv: No such file"),
        ("a.y4m", "a.y4m: it is not a .rdv stream"),
        (".", "directory"),
        ("a.rdv --start 12 -o a.y4m --overwrite", "no frames from frame 12"),
        ("a.rdv -o a.y4m", "--overwrite"),
        ("a.rdv -o a.doc", ".mp4"),
        ("a.rdv --info -o b.y4m", "--info"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(run, folder, decoded, words, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cause in run("decode-video", *words.split()).error
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_info_describes_without_decoding(run, decoded, decodings):
    outcome = run("decode-video", "a.rdv", "--info")
    assert (outcome.status, decodings) == (0, [])
    for fact in "48x32", "12 at 25 a second", "0, 4, 8", "60 kb/s allowed", "all sound", "0 over":
        assert fact in outcome.out
    groups = json.loads(run("decode-video", "a.rdv", "--info", "--json").out)["groups"]
    assert [group["budget"] for group in groups] == [600] * 6
    assert sum(group["size"] for group in groups) == Path("a.rdv").stat().st_size


def test_info_fails_on_damage(run, decoded):
    clips.damage("a.rdv", 3)
    assert "frame 3 is lost" in run("decode-video", "a.rdv", "--info").error


def test_info_fails_on_a_group_over_budget(run, decoded):
    key, _, before, packet, *_ = clips.stored_packets("a.rdv")
    position = Position.after(before.data, 2, key.header.key.tools)
    swollen = packets.pack(packet.header, position, bytes(600))
    Path("a.rdv").write_bytes(Path("a.rdv").read_bytes().replace(packet.data, swollen))
    assert run("decode-video", "a.rdv", "--info").error.endswith("over budget: 2")


def test_pipes(spawn, decoded):
    process = spawn("decode-video", "-", "-o", "-", "--start", 5)
    out, err = process.communicate(Path("a.rdv").read_bytes())
    assert (process.returncode, out, err) == (0, clips.y4m_bytes(decoded[5:]), b"")


@pytest.mark.parametrize("words", ["-o -", "--info"])
def test_a_closed_pipe_is_one_line(spawn, decoded, words):
    process = spawn("decode-video", "a.rdv", *words.split())
    process.stdout.close()
    assert process.wait() == 1
    (line,) = process.stderr.read().splitlines()
    assert line.endswith(b"the pipe was closed")
