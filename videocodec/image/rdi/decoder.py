"""Decoding the default method: the bitstream's layers, and then the colour transform."""

from collections.abc import Sequence

from videocodec.errors import StreamError
from videocodec.image.components import FRACTION_BITS, Components
from videocodec.image.methods import Shape
from videocodec.picture import Pixels
from videocodec.planes.samples import stack
from videocodec.rdv.samples.layer import Layer, LayerContext, decode_layer
from videocodec.rdv.syntax import bits, varint

HALF_AMPLITUDE = 1  # a flag: some colour transforms overflow the coder's range otherwise


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    components, flags = Components.read(reader, shape), reader.number()
    if unknown := flags & ~HALF_AMPLITUDE:
        raise StreamError(f"the image uses tool flag {unknown:#x}, unknown to this release")
    coder = bits.reader(bits.new_weights(0), reader.rest())
    layers = [decode_layer([coder], layer_context(components, None))]
    if len(shape) == 3:
        layers.append(decode_layer([coder], layer_context(components, layers[0])))
    return merge_layers(components, flags, layers)


def layer_context(components: Components, luma: Layer | None) -> LayerContext:
    """Luma's; or, once there is luma, chroma's."""
    if luma is None:
        return LayerContext(Layer.blank(components.plane_shapes[0], chroma=False))
    blank = Layer.blank(components.plane_shapes[1], chroma=True)
    shift = (1, 1) if components.halved else (0, 0)
    return LayerContext(blank, guide=stack.shrunk_like(luma.samples, blank.samples, shift))


def merge_layers(components: Components, flags: int, layers: Sequence[Layer]) -> Pixels:
    shift = stack.FRACTION_BITS - FRACTION_BITS - (flags & HALF_AMPLITUDE)
    shapes = components.plane_shapes
    areas = (stack.picture_area(one.samples, shapes[index]) for index, one in enumerate(layers))
    return components.merge([plane + (1 << shift - 1) >> shift for area in areas for plane in area])
