"""Decoding the default method: the bitstream's layers, and then the colour transform."""

from collections.abc import Sequence

from videocodec.errors import StreamError
from videocodec.image.components import FRACTION_BITS, Components
from videocodec.image.methods import Shape
from videocodec.image.rdi import exact
from videocodec.picture import Pixels
from videocodec.planes.samples import stack
from videocodec.rdv.samples.layer import Layer, LayerContext, decode_layer
from videocodec.rdv.syntax import bits, varint
from videocodec.rdv.syntax.tools import Tools
from videocodec.rdv.syntax.trained import still_table_name, still_tables

# The flags.
HALF_AMPLITUDE = 1  # some colour transforms overflow the coder's range otherwise
ALL_TOOLS = 2  # the layers have the tools of a reordered stream's key frame
SCREEN = 4  # and start from the tables for screens, not those for photographs
EXACT = 8  # the exact coder takes the place of the layers


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    components, flags = Components.read(reader, shape), reader.number()
    if unknown := flags & -2 * EXACT:
        raise StreamError(f"the image uses tool flag {unknown:#x}, unknown to this release")
    if flags & EXACT:
        return exact.decode(reader, shape)
    coder = bits.reader(bits.new_weights(0), reader.rest())
    layers = [decode_layer([coder], layer_context(components, flags, None))]
    if len(shape) == 3:
        layers.append(decode_layer([coder], layer_context(components, flags, layers[0])))
    return merge_layers(components, flags, layers)


def layer_context(components: Components, flags: int, luma: Layer | None) -> LayerContext:
    """Luma's; or, once there is luma, chroma's."""
    chroma = luma is not None
    tools = Tools.EXTENDED | Tools.REORDERED if flags & ALL_TOOLS else Tools.NONE
    blank = Layer.blank(components.plane_shapes[chroma], chroma, tools)
    if tools:
        weights = still_tables()[still_table_name(chroma, bool(flags & SCREEN))]
        blank = blank._replace(weights=weights[None])
    if luma is None:
        return LayerContext(blank)
    shift = (1, 1) if components.halved else (0, 0)
    return LayerContext(blank, None, stack.shrunk_like(luma.samples, blank.samples, shift), luma)


def merge_layers(components: Components, flags: int, layers: Sequence[Layer]) -> Pixels:
    shift = stack.FRACTION_BITS - FRACTION_BITS - (flags & HALF_AMPLITUDE)
    shapes = components.plane_shapes
    areas = (stack.picture_area(one.samples, shapes[index]) for index, one in enumerate(layers))
    return components.merge([plane + (1 << shift - 1) >> shift for area in areas for plane in area])
