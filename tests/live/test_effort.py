from videocodec.live.effort import Governor


def levels(governor, cost_ms, groups):
    """The levels used, in order. `cost_ms` is by preset."""
    used = []
    for _ in range(groups):
        used.append(governor.level)
        governor.update(cost_ms[governor.level.preset])
    return used


def test_an_encoder_that_keeps_up_is_left_alone_even_after_a_stall():
    governor = Governor("slow", 1, 40)
    levels(governor, {"slow": 25}, 50)
    governor.update(3000)
    assert {level.preset for level in levels(governor, {"slow": 25}, 100)} == {"slow"}


def test_it_does_less_until_it_keeps_up_and_more_when_it_can():
    governor = Governor("slow", 1, 40)
    used = levels(governor, {"slow": 200, "medium": 50, "fast": 25}, 200)
    assert {level.preset for level in used[50:]} == {"fast"} and governor.is_hurried
    levels(governor, {"slow": 15, "medium": 5, "fast": 3}, 3000)
    assert not governor.is_hurried


def test_work_that_failed_is_tried_again_ever_more_seldom():
    used = levels(Governor("medium", 1, 40), {"medium": 60, "fast": 10}, 15_000)
    assert 0 < sum(level.preset == "medium" for level in used[5000:]) < 300
