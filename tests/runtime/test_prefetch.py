import itertools
import threading

import pytest

from videocodec.runtime.prefetch import ahead


def test_items_come_in_order_and_then_the_error():
    items = ahead((6 // number for number in (3, 2, 1, 0, 1)), depth=9)
    assert list(itertools.islice(items, 3)) == [2, 3, 6]
    with pytest.raises(ZeroDivisionError):
        next(items)


def test_it_runs_no_further_ahead_than_asked():
    made = []
    for item in ahead((made.append(number) or number for number in range(200)), depth=3):
        assert len(made) <= item + 1 + 3
    assert len(made) == 200


def test_closing_does_not_wait_for_a_source_that_is_stuck():
    stuck, released = threading.Event(), threading.Event()

    def source():
        yield 1
        stuck.set()
        released.wait()

    items = ahead(source())
    assert next(items) == 1
    stuck.wait()
    items.close()
    released.set()
