from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from tests.plain.layer import activity as plain_activity
from videocodec.bitstream import activity, planes
from videocodec.bitstream.planes import MARGIN

SHAPE = 40, 72


def pictures(spread):
    values = np.random.default_rng(spread).normal(0, spread, (2, 1, *SHAPE))
    return values.clip(planes.DARKEST, planes.BRIGHTEST).astype(np.int16)


@pytest.mark.parametrize("spread", [0, 20, 300, 50_000])
@pytest.mark.parametrize("unit", [0, 90, 4095])
def test_every_square_has_the_formats_activity_or_at_least_some_class(spread, unit):
    prediction, last = pictures(spread)
    sums = activity.activity_sums(planes.from_values(prediction), planes.from_values(last))
    layer = SimpleNamespace(steps=lambda *_: np.full((8, 8), unit << 17), planes=last)
    for n in range(2, 6):
        for y, x in product(*(range(0, side, 2**n) for side in SHAPE)):
            found = activity.activity_of(sums, MARGIN + y, MARGIN + x, n, unit)
            assert 0 <= found < activity.ACTIVITIES
            if y + 2**n <= SHAPE[0] and x + 2**n <= SHAPE[1]:
                expected = plain_activity(layer, layer, prediction, y, x, n)
                assert divmod(found, activity.CHANGE_CLASSES) == expected
