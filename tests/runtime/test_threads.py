import os
import threading
from functools import partial

import pytest

from videocodec import InputError
from videocodec.runtime.threads import Deferred, Threads, Urgency, usable_cores

COUNTS = pytest.mark.parametrize("count", [1, 2, 5])


@COUNTS
def test_tasks_may_wait_for_tasks_however_few_the_threads(count):
    threads = Threads(count)

    def total(depth):
        return sum(threads.map(total, [depth - 1] * 3)) if depth else 1

    assert threads.start(total, 4).result() == 81


def test_tasks_run_side_by_side():
    all_there = threading.Barrier(3, timeout=30)
    assert sorted(Threads(3).map(lambda _: all_there.wait(), range(3))) == [0, 1, 2]


def test_a_worker_takes_the_most_urgent_work_first():
    threads, order, busy, release = Threads(2), [], threading.Event(), threading.Event()
    ended = threading.Event()
    threads.start(lambda: busy.set() or release.wait(30))
    assert busy.wait(30)
    for urgency in Urgency.LATER, Urgency.NOW, Urgency.SOON:
        threads.offer(Deferred(partial(order.append, urgency)), urgency)
    threads.offer(Deferred(ended.set), Urgency.LATER)
    release.set()
    assert ended.wait(30)
    assert order == [Urgency.NOW, Urgency.SOON, Urgency.LATER]


def test_a_lull_gets_one_step_of_spare_work():
    steps, ended = [], threading.Event()
    threads = Threads(2, spare_work=lambda: steps.append(threading.get_ident()))
    threads.fill_lull()
    threads.offer(Deferred(ended.set), Urgency.LATER)
    assert ended.wait(30)
    assert len(steps) == 1 and steps[0] != threading.get_ident()


def test_one_thread_means_the_callers():
    assert set(Threads(1).map(lambda _: threading.get_ident(), range(9))) == {threading.get_ident()}


@COUNTS
def test_work_is_done_once(count):
    done, threads = [], Threads(count)
    task = threads.start(done.append, "work")
    threads.map(lambda _: task.result(), range(9))
    assert done == ["work"]


@COUNTS
def test_a_failure_reaches_whoever_asks(count):
    with pytest.raises(ZeroDivisionError):
        Threads(count).map(lambda number: 1 / number, [2, 1, 0])


def test_interrupted_work_is_tried_again():
    outcomes = [lambda: 7, lambda: 1 / 0]
    task = Deferred(lambda: outcomes.pop()())
    with pytest.raises(ZeroDivisionError):
        task.result()
    assert task.result() == 7


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux confines a process")
def test_the_default_is_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6})
    assert Threads.of(None).count == usable_cores() == 3


@pytest.mark.parametrize("count", [0, -1, 2.5, "2", 1000])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match="threads"):
        Threads.of(count)
