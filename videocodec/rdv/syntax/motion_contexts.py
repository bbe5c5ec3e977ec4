"""Where each motion decision keeps its weights, as in docs/reference/format-motion.md."""

from videocodec.rdv.syntax.bits import NUMBER_CONTEXTS, ContextSpace

_space = ContextSpace()
SPLIT_BY_NEIGHBOURS = _space.reserve(2, 5, 3)
SPLIT_BY_EARLIER = _space.reserve(2, 3, 2)
UNMERGED_BY_NEIGHBOURS = _space.reserve(3, 3)
UNMERGED_BY_CANDIDATES = _space.reserve(8, 2)
INDEX_BY_SIZE = _space.reserve(2, 3, 4, 8)
INDEX_BY_COUNT = _space.reserve(2, 8, 8)
PAIRED = _space.reserve(3, 2)
SAME_REFERENCE = _space.reserve(3)
REFERENCE = _space.reserve(2, 4, 4)
SMALL_DIFFERENCE = _space.reserve(2, 2, 3, 2)
LARGE_DIFFERENCE = _space.reserve(2, 2, 3, NUMBER_CONTEXTS)
# Format 1 ends here. A format flag's contexts go below, so that none of these moves.
WEIGHTED = _space.reserve(1)
WEIGHT_TERM = _space.reserve(3, NUMBER_CONTEXTS)
COUNT = _space.count
