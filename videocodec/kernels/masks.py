"""Eight lanes of a vector as the bits of a number, so that a loop can visit only some."""

import numpy as np

LANE_BITS = 1 << np.arange(8, dtype=np.int32)
LOWEST_BIT = np.array([(bits & -bits).bit_length() - 1 for bits in range(256)], np.int8)
