import pytest
from hypothesis import given
from hypothesis import strategies as st

from videocodec.analysis.order import coding_order


def frames_of(follows_directly, longest, reach=99):
    slots = coding_order(follows_directly, longest, lambda frame, past: frame - past <= reach)
    return [slot.frame for slot in slots]


@pytest.mark.parametrize(
    ("marks", "longest", "reach", "expected"),
    [
        ("K........", 8, 99, [0, 8, 4, 2, 1, 3, 6, 5, 7]),
        ("K........", 8, 4, [0, 4, 2, 1, 3, 8, 6, 5, 7]),
        ("......", 4, 99, [2, 1, 0, 5, 4, 3]),
        ("...K..", 8, 99, [2, 1, 0, 3, 5, 4]),
        ("....", 1, 99, [0, 1, 2, 3]),
        ("....", 8, 0, [0, 1, 2, 3]),
    ],
)
def test_mini_gops_end_at_cuts_and_where_prediction_fails(marks, longest, reach, expected):
    assert frames_of([mark == "K" for mark in marks], longest, reach) == expected


@given(st.lists(st.booleans(), min_size=1, max_size=40), st.integers(1, 32), st.integers(0, 32))
def test_references_are_the_nearest_frames_coded_before(follows_directly, longest, reach):
    slots = coding_order(follows_directly, longest, lambda frame, past: frame - past <= reach)
    coded, referred = [-1], {each for slot in slots for each in slot.references}
    for frame, references, depth, is_leaf in slots:
        past = max(each for each in coded if each < frame)
        assert references == (past, *sorted(each for each in coded if each > frame)[:1])
        assert frame - past <= (1 if follows_directly[frame] else longest)
        assert is_leaf == (depth > 0 and frame not in referred)
        coded.append(frame)
    assert sorted(coded) == list(range(-1, len(follows_directly)))
