from concurrent.futures import ThreadPoolExecutor

from tests import clips
from videocodec.pipeline.backlog import Backlog
from videocodec.pipeline.settings import EncoderSettings
from videocodec.runtime.threads import ONE_THREAD


def backlog_of(frames, first=0):
    backlog = Backlog(EncoderSettings.of(clips.SMALL, 4, keyint=8), first, ONE_THREAD)
    for frame in frames:
        backlog.add(frame)
    return backlog


def test_frames_are_numbered_and_given_in_order_whoever_analyses_them():
    frames = clips.drifting(12)
    backlog, given = backlog_of(frames, first=8), []
    with ThreadPoolExecutor(2) as pool:
        steps = [pool.submit(backlog.analyse_next) for _ in range(20)]
        while backlog:
            given += backlog.first(4)
            backlog.drop(4)
    assert not any(step.exception() for step in steps)
    assert [each.frame for each in given] == frames
    assert [each.number for each in given] == list(range(8, 20))
    assert [each.number for each in given if each.is_key] == [8, 16]


def test_it_gives_no_more_frames_than_it_has():
    assert len(backlog_of(clips.drifting(3)).first(4)) == 3
