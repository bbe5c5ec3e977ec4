"""Where each of a layer's decisions keeps its weights, as in docs/reference/format-layers.md."""

from videocodec.rdv.syntax.bits import NUMBER_CONTEXTS, ContextSpace

LEVEL_ROW = 8  # the four magnitude bits of a level, under each of the two quantisers
EXTENT_ROW = 14
BASIS_ROW = 16
HEIGHT_BITS = 8  # of a block vector

_space = ContextSpace()
LEVEL_BY_PLACE = _space.reserve(4, 4, 30, LEVEL_ROW)
LEVEL_BY_NEIGHBOURS = _space.reserve(4, 16, 8, LEVEL_ROW)
LEVEL_BY_EXTENT = _space.reserve(4, EXTENT_ROW, 6, LEVEL_ROW)
FIRST_BY_PLACES_LEFT = _space.reserve(32, 2)
FIRST_BY_MODE = _space.reserve(4, 4, 3)
ESCAPE = _space.reserve(11, NUMBER_CONTEXTS)
SIGN = _space.reserve(2)
EXTENT_BY_MODE = _space.reserve(4, 2, 3, EXTENT_ROW)
EXTENT_BY_NEIGHBOURS = _space.reserve(4, EXTENT_ROW, EXTENT_ROW)
EXTENT_BY_EARLIER = _space.reserve(4, 2, EXTENT_ROW, EXTENT_ROW)
REGION_CODED = _space.reserve(3, 2)
REGION_OFFSET = _space.reserve(2, NUMBER_CONTEXTS)
SPLIT_BY_NEIGHBOURS = _space.reserve(2, 4, 5, 3)
SPLIT_BY_EARLIER = _space.reserve(4, 4, 2)
INTRA_BY_NEIGHBOURS = _space.reserve(4, 3)
INTRA_BY_EARLIER = _space.reserve(3)
SMOOTH = _space.reserve(2, 4, 3)
FROM_LUMA = _space.reserve(3)
FLAT = _space.reserve(3)
LIKELY_ANGLE = _space.reserve(3, 3)
NEAR_SECOND_ANGLE = _space.reserve(2)
TURN = _space.reserve(3)
ANGLE = _space.reserve(64)
BASIS_BY_MODE = _space.reserve(4, 4, BASIS_ROW)
BASIS_BY_EXTENT = _space.reserve(EXTENT_ROW, BASIS_ROW)
DEPENDENT = _space.reserve(1)
QP_SHIFT = _space.reserve(NUMBER_CONTEXTS)
RESHAPED = _space.reserve(1)
QP_CHANGE = _space.reserve(NUMBER_CONTEXTS)
FILTERED = _space.reserve(1)
ANY_CLASS_ON = _space.reserve(1)
CLASS_ON_BY_OTHERS = _space.reserve(2, 2)
CLASS_ON_BY_CLASS = _space.reserve(32)
TAPS_CHANGED = _space.reserve(1)
TAP_CHANGE = _space.reserve(15, NUMBER_CONTEXTS)
# Format 1 ends here. A format flag's contexts go below, so that none of these moves.
NETWORK = _space.reserve(1)
COPIES = _space.reserve(1)
COPY = _space.reserve(2, 4, 3)
SAME_VECTOR = _space.reserve(2)
SAME_HEIGHT = _space.reserve(2)
COPY_FAR_UP = _space.reserve(NUMBER_CONTEXTS)
COPY_UP = _space.reserve(2**HEIGHT_BITS)
COPY_ACROSS = _space.reserve(NUMBER_CONTEXTS)
COPY_LEFT = _space.reserve(2)
GATED = _space.reserve(2)
COUNT = _space.count
