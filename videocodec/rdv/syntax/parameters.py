"""What the modes for screens send: a copy's vector, a palette's two ends, or a tint's two gains.

Each is one word, and never zero. A vector is packed like a motion hypothesis, in whole samples.
"""

from videocodec.kernels import inline, subkernel
from videocodec.planes.samples.motion import STILL, hypothesis, vector_of
from videocodec.planes.samples.stack import REGION
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit, code_number
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.rdv.syntax.cells import COPY, cell_at, mode_of
from videocodec.rdv.syntax.contexts import HALF_BITS

_ACROSS_ORDER = 4
_BIAS = 1 << HALF_BITS - 1


@inline
def word_of(first: int, second: int) -> int:
    """For two ends or two gains, which are signed."""
    first, second = min(max(first, -_BIAS), _BIAS - 1), min(max(second, -_BIAS), _BIAS - 1)
    return (3 * _BIAS + first << HALF_BITS) + _BIAS + second


@inline
def halves_of(word: int) -> tuple[int, int]:
    return (word >> HALF_BITS & 2 * _BIAS - 1) - _BIAS, (word & 2 * _BIAS - 1) - _BIAS


@inline
def _word_at(canvas: Canvas, y: int, x: int, mode: int) -> int:
    return cell_at(canvas.parameters, y, x) if mode_of(cell_at(canvas.cells, y, x)) == mode else 0


@subkernel
def nearby_words(canvas: Canvas, y: int, x: int, mode: int) -> tuple[int, int]:
    """The first two that differ, of luma's here and those to the left and above. Zero is none."""
    left = _word_at(canvas, y, x - 1, mode)
    above = _word_at(canvas, y - 1, x, mode) if y > canvas.top else 0
    first = left or above
    if len(canvas.luma_parameters) and mode_of(cell_at(canvas.earlier_cells, y, x)) == mode:
        first = cell_at(canvas.luma_parameters, y, x)
    return first, left if left not in (0, first) else above if above != first else 0


@subkernel
def code_word(coder: BitCoder, mode: int, nearby: tuple[int, int], word: int) -> int:
    first_context = contexts.SAME_VECTOR if mode == COPY else contexts.SAME_HALVES
    for index, other in enumerate(nearby):
        if other and code_bit(coder, (first_context + index,), word == other):
            return other
    if mode == COPY:
        return _code_vector(coder, nearby[0], word)
    first, second = halves_of(word)
    return word_of(_code_half(coder, 0, first), _code_half(coder, 1, second))


@inline
def code_parameter(coder: BitCoder, canvas: Canvas, y: int, x: int, mode: int) -> int:
    """A writer or a counter takes it from the block's first cell."""
    nearby = nearby_words(canvas, y, x, mode)
    return code_word(coder, mode, nearby, cell_at(canvas.parameters, y, x))


@subkernel
def _code_half(coder: BitCoder, which: int, value: int) -> int:
    """Every value has odds of its own, so that a picture's colours are learnt."""
    node = 1
    for place in range(HALF_BITS - 1, -1, -1):
        rows = (
            contexts.HALF_BY_VALUE + (which << HALF_BITS) + node,
            contexts.HALF_BY_PLACE + (which * HALF_BITS + place) * 2 + (node & 1),
        )
        node = 2 * node + code_bit(coder, rows, value + _BIAS >> place & 1)
    return node - 3 * _BIAS


@inline
def _code_vector(coder: BitCoder, near: int, vector: int) -> int:
    down, across = vector_of(vector or STILL)
    near_down = vector_of(near or STILL)[0]
    if code_bit(coder, (contexts.SAME_HEIGHT + (near != 0),), down == near_down):
        down = near_down
    else:
        down = REGION - _code_height(coder, REGION - down)
    size = code_number(coder, contexts.COPY_ACROSS, _ACROSS_ORDER, abs(across))
    is_left = size and code_bit(coder, (contexts.COPY_LEFT + (down < 0),), across < 0)
    return hypothesis(0, down, -size if is_left else size)


@inline
def _code_height(coder: BitCoder, height: int) -> int:
    """Every value of the low bits has odds of its own, so that the spacing of lines is learnt."""
    high = code_number(coder, contexts.COPY_FAR_UP, 0, height >> contexts.HEIGHT_BITS)
    node = 1
    for place in range(contexts.HEIGHT_BITS):
        node += (1 + code_bit(coder, (contexts.COPY_UP + node,), (height >> place) & 1)) << place
    return (high << contexts.HEIGHT_BITS) + node - (1 << contexts.HEIGHT_BITS)
