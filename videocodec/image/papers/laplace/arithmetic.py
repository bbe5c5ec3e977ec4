"""Section 3: each active subband is coded on its own, so that the rates of equation 9 come true."""

import math
from functools import partial

import numpy as np

from videocodec.errors import StreamError
from videocodec.image.methods import Shape
from videocodec.image.papers.laplace import sizes
from videocodec.image.papers.laplace.subbands import FINEST_STEP, Levels, Quantiser, Subbands
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float64Row, Floats, Int16Row
from videocodec.picture import Pixels
from videocodec.rate.paper_allocator import optimal_steps
from videocodec.rdv.syntax import bits, varint

Rows = dict[tuple[int, int], Int16Row]  # the values of each active (plane, subband)

DC_THRESHOLD = 0.98  # epsilon of equation 21

_MEASURED_BLOCKS = 8192
_STEP_ITERATIONS = 40
_RATE_TOLERANCE = 1e-3
_LEVELS = 1024  # past these, a subband's entropy is not measured but left to the model


def prepare(pixels: Pixels, settings: Settings) -> PreparedImage:
    subbands = Subbands(pixels, settings)

    def rates_for(total_bits: float) -> Floats:
        """Stages 3 and 4: a first allocation gives the cost of the tables and counts."""
        draft = subbands.laplacian_quantiser(total_bits)
        side_information = _side_information(draft, _rows(draft, subbands.quantise(draft)))
        return subbands.rates(total_bits - 8 * len(side_information))

    def design(total_bits: float) -> Quantiser:
        rates = rates_for(total_bits)
        return subbands.quantiser(_measured_steps(subbands, rates), rates)

    if settings.open_loop and settings.size:
        # Only here: where the size is a limit, section 3.1.1 asks for DC differences always.
        share = subbands.counts[0, 0] * rates_for(8 * settings.size)[0].sum()
        return subbands.plan(
            design, partial(_write, least_bits=DC_THRESHOLD * share), settings.size
        )
    return subbands.plan(design, _write, settings.size)


def decode(payload: bytes, shape: Shape) -> Pixels:
    reader = varint.Reader(payload)
    quantiser = Quantiser.read(reader, shape)
    if (plain_dc := reader.number()) > 1:
        raise StreamError(f"the image uses DC coding {plain_dc}, unknown to this release")
    totals, active = quantiser.block_counts, np.argwhere(quantiser.active).tolist()
    counts = [sizes.read_counts(reader, totals[plane]) for plane, _ in active]
    coder = bits.reader(bits.new_weights(1), reader.rest())
    levels = [np.zeros((total, 64), np.int16) for total in totals]
    for (plane, band), its_counts in zip(active, counts, strict=True):
        values = sizes.read_values(coder, its_counts)
        differences = band == 0 and not (plain_dc and plane == 0)
        levels[plane][:, band] = np.cumsum(values, dtype=np.int16) if differences else values
    return quantiser.reconstruct(levels)


def _write(quantiser: Quantiser, levels: list[Levels], least_bits: float = 0) -> bytes:
    """The first plane's DC is plain if, as differences, the plane spends less (equation 21)."""
    rows = _rows(quantiser, levels)
    first_plane = (sizes.count_sizes(row) for (plane, _), row in rows.items() if plane == 0)
    plain_dc = (0, 0) in rows and bool(sum(map(sizes.ideal_bits, first_plane)) < least_bits)
    if plain_dc:
        rows[0, 0] = levels[0][:, 0].copy()
    notes = (sizes.write_values(row, sizes.count_sizes(row)) for row in rows.values())
    return _side_information(quantiser, rows, plain_dc) + bits.to_bytes(notes)


def _rows(quantiser: Quantiser, levels: list[Levels]) -> Rows:
    """With DC as differences."""
    planes = [plane.T.copy() for plane in levels]
    for plane in planes:
        plane[0, 1:] = np.diff(plane[0])
    active = np.argwhere(quantiser.active).tolist()
    return {(plane, band): planes[plane][band] for plane, band in active}


def _side_information(quantiser: Quantiser, rows: Rows, plain_dc: bool = False) -> bytes:
    counts = (sizes.pack_counts(sizes.count_sizes(row)) for row in rows.values())
    return quantiser.pack() + varint.pack(plain_dc) + b"".join(counts)


def _measured_steps(subbands: Subbands, rates: Floats) -> Floats:
    """Equation 18 on the subbands' real entropies, starting from the Laplacian model's steps."""
    steps = optimal_steps(subbands.variances, rates)
    for plane, its_steps, its_rates in zip(subbands.coefficients, steps, rates, strict=True):
        some = plane[:: -(-len(plane) // _MEASURED_BLOCKS)]
        _refine_steps(some.T.copy(), its_rates, its_steps)
    return steps


@kernel
def _refine_steps(subbands: Float32Grid, rates: Float64Row, steps: Float64Row) -> None:
    histogram, samples = v.scratch(_LEVELS, np.int32), subbands.shape[1]
    for band in range(len(subbands)):
        # So few samples cannot show an entropy near their own logarithm.
        measurable = 0 < rates[band] < min(math.log2(samples), math.log2(_LEVELS)) - 2
        for _ in range(_STEP_ITERATIONS if measurable else 0):
            for level in range(_LEVELS):
                histogram[level] = 0
            scale = 1 / steps[band]
            for index in range(samples):
                histogram[int(subbands[band, index] * scale + (2**20 + 0.5)) % _LEVELS] += 1
            entropy = 0.0
            for level in range(_LEVELS):
                if histogram[level]:
                    entropy += histogram[level] / samples * math.log2(samples / histogram[level])
            if abs(rates[band] - entropy) < _RATE_TOLERANCE:
                break
            steps[band] = max(steps[band] * 2 ** (entropy - rates[band]), FINEST_STEP)
