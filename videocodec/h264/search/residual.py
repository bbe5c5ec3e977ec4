"""Quantising a draft's prediction error, and choosing its coded block pattern.

The prediction is on the canvas. The costs leave out the pattern, which `offer` counts.
"""

import numpy as np

from videocodec.h264.samples.inter import Prediction
from videocodec.h264.samples.scaling import BASIS_8, DC_TABLES, TABLE_8X8
from videocodec.h264.samples.transform import hadamard_2x2
from videocodec.h264.search.current import NEVER, Costs, CurrentMacroblock, Target, added
from videocodec.h264.search.rdoq import priced_energies, quantise, savings
from videocodec.h264.search.spectrum import forward_luma_dcs, transform_4x4, transform_8x8
from videocodec.h264.syntax.cabac import Cabac, bits_of
from videocodec.h264.syntax.macroblock import (
    ALL_CHROMA,
    ALL_LUMA,
    BLOCK_COLUMN,
    BLOCK_ROW,
    CHROMA_DC,
    CHROMA_DC_ONLY,
    FIRST_CHROMA,
    LUMA_DC,
    SIDE,
    Macroblock,
    is_coded,
    is_intra,
)
from videocodec.h264.syntax.modes import chroma_pattern_context, luma_pattern_context
from videocodec.h264.syntax.residual import (
    CHROMA_AC,
    CHROMA_DCS,
    LUMA_4X4,
    LUMA_8X8,
    LUMA_AC,
    LUMA_DCS,
    coded_flag_context,
    plane_of,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Row

# Bits of `Macroblock.coded`.
LUMA_BLOCKS = (1 << FIRST_CHROMA) - 1
_CHROMA_BLOCKS, _CHROMA_DC_BLOCKS = 255 << FIRST_CHROMA, 3 << CHROMA_DC
_AC_ONLY = np.array([0] + 15 * [1], np.float32)
_SLOPE = np.tile(BASIS_8[1] / np.linalg.norm(BASIS_8[1]), 2).astype(np.float32)
_LANE_NUMBERS = np.arange(SIDE, dtype=np.float32)
_FLAG_BITS = 1.0  # about what an empty block costs beside others that have levels
_LUMA_DOUBT_BITS = 2.0  # that the pattern and the transform's flag may make up for
_LEAST_CHROMA_SAVING = 5.0  # bits of error. If no level saves more, the blocks are not quantised


@inline
def _extra_bits(coder: Cabac, context: int) -> float:
    """Of a one, over a zero."""
    return bits_of(coder, context, 1) - bits_of(coder, context, 0)


@inline
def _table_of(block: int) -> int:
    return plane_of(block) + (DC_TABLES if block >= LUMA_DC else 0)


@subkernel
def quantise_flagged(
    current: CurrentMacroblock, spectrum: Float32Row, category: int, draft: Macroblock, block: int
) -> Costs:
    """Of a block of 16 levels or fewer, with the flag that says whether it has any."""
    coder, context = current.coder, coded_flag_context(draft, current.around, block, category)
    table, entry_bits = _table_of(block), _extra_bits(coder, context)
    costs = quantise(current.target, coder, spectrum, category, table, entry_bits, draft, block)
    return Costs(costs.coded + bits_of(coder, context, is_coded(draft, block)), costs.uncoded)


@subkernel
def quantise_8x8(
    current: CurrentMacroblock, spectrum: Float32Row, draft: Macroblock, block: int
) -> Costs:
    entry_bits = _extra_bits(current.coder, luma_pattern_context(draft, current.around, block >> 2))
    costs = quantise(
        current.target, current.coder, spectrum, LUMA_8X8, TABLE_8X8, entry_bits, draft, block
    )
    mark_quadrant(draft, block >> 2)
    return costs


@inline
def mark_quadrant(draft: Macroblock, quadrant: int) -> None:
    """Bring its bit of the pattern up to date."""
    has_levels = int((draft.coded >> (4 * quadrant)) & 15 != 0)
    draft.pattern = (draft.pattern & ~(1 << quadrant)) | (has_levels << quadrant)


@subkernel
def _quantise_quadrant_in_four(
    current: CurrentMacroblock, draft: Macroblock, quadrant: int
) -> Costs:
    spectrum, costs = v.scratch(64, np.float32), Costs(0.0, 0.0)
    for block in range(4 * quadrant, 4 * quadrant + 4):
        transform_4x4(current.target, current.canvas.prediction, block, spectrum)
        costs = added(costs, quantise_flagged(current, spectrum, LUMA_4X4, draft, block))
    entry_bits = _extra_bits(current.coder, luma_pattern_context(draft, current.around, quadrant))
    if costs.coded + entry_bits >= costs.uncoded:
        draft.coded &= ~(15 << (4 * quadrant))
    mark_quadrant(draft, quadrant)
    return costs if (draft.pattern >> quadrant) & 1 else Costs(costs.uncoded, costs.uncoded)


@subkernel
def quantise_inter_luma(current: CurrentMacroblock, draft: Macroblock) -> Costs:
    """The 4x4 transform gives up, at the cost `NEVER`, once it is far behind the best's 8x8."""
    spectrum, costs, best = v.scratch(64, np.float32), Costs(0.0, 0.0), current.best
    has_rival = best.cost < NEVER and best.pattern & ALL_LUMA != 0 and not is_intra(best)
    lead, rest = _LUMA_DOUBT_BITS, np.float64(v.total(v.load(best.luma_costs, 0, 4)))
    for quadrant in range(4):
        if draft.transform_8x8:
            transform_8x8(current.target, current.canvas.prediction, 4 * quadrant, spectrum)
            own = quantise_8x8(current, spectrum, draft, 4 * quadrant)
        else:
            own = _quantise_quadrant_in_four(current, draft, quadrant)
            lead, rest = (
                lead + best.luma_costs[quadrant] - own.coded,
                rest - best.luma_costs[quadrant],
            )
            if has_rival and lead + current.effort.small_transform_hope * rest < 0:
                return Costs(NEVER, NEVER)
        draft.luma_costs[quadrant], costs = own.coded, added(costs, own)
    return costs


@inline
def _transform_ac(current: CurrentMacroblock, block: int, spectrum: Float32Row) -> float:
    """Returns the DC, which is left out of the spectrum."""
    transform_4x4(current.target, current.canvas.prediction, block, spectrum)
    values = v.load(spectrum, 0, 16)
    v.store(spectrum, 0, values * v.load(_AC_ONLY, 0, 16))
    return float(values[0])


@subkernel
def quantise_whole_luma(current: CurrentMacroblock, draft: Macroblock) -> float:
    """Of INTRA_16X16, whose DCs are transformed again."""
    dcs, spectrum, ac = v.scratch(64, np.float32), v.scratch(64, np.float32), Costs(0.0, 0.0)
    for block in range(FIRST_CHROMA):
        dcs[BLOCK_ROW[block] + (BLOCK_COLUMN[block] >> 2)] = _transform_ac(current, block, spectrum)
        ac = added(ac, quantise_flagged(current, spectrum, LUMA_AC, draft, block))
    v.store(dcs, 0, forward_luma_dcs(v.load(dcs, 0, 16)))
    dc = quantise_flagged(current, dcs, LUMA_DCS, draft, LUMA_DC)
    if ac.coded < ac.uncoded:
        draft.pattern |= ALL_LUMA
        return dc.coded + ac.coded
    draft.coded &= ~LUMA_BLOCKS
    draft.pattern &= ~ALL_LUMA
    return dc.coded + ac.uncoded


@subkernel
def _quantise_chroma_blocks(
    current: CurrentMacroblock, spectra: Float32Grid, category: int, draft: Macroblock, first: int
) -> Costs:
    """All the AC blocks, or both of DCs."""
    energies = saved = v.splat(0, np.float32, 16)
    for index in range(len(spectra)):
        values, table = v.load(spectra, (index, 0), 16), _table_of(first + index)
        energies += priced_energies(current.target, values, table, 0)
        saved = v.maximum(saved, savings(current.target, values, table, 0))
    draft.coded &= ~(((1 << len(spectra)) - 1) << first)
    if v.largest(saved) < _LEAST_CHROMA_SAVING:
        energy = np.float64(v.total(energies))
        return Costs(energy + len(spectra) * _FLAG_BITS, energy)
    costs = Costs(0.0, 0.0)
    for index in range(len(spectra)):
        costs = added(
            costs, quantise_flagged(current, spectra[index], category, draft, first + index)
        )
    return costs


@subkernel
def _transform_chroma(
    current: CurrentMacroblock, spectra: Float32Grid, dc_spectra: Float32Grid
) -> None:
    dcs = v.scratch(4, np.float32)
    v.store(dc_spectra, (0, 0), v.splat(0, np.float32, 32))
    for plane in range(2):
        for index in range(4 * plane, 4 * plane + 4):
            dcs[index & 3] = _transform_ac(current, FIRST_CHROMA + index, spectra[index])
        v.store(dc_spectra, (plane, 0), hadamard_2x2(v.load(dcs, 0, 4), np.float32) * 0.5)


@inline
def _row_errors(target: Target, prediction: Prediction, row: int) -> v.Vector:
    predicted = v.convert(v.load(prediction.tile, (row, 0), SIDE), np.float32)
    errors: v.Vector = v.load(target.samples, (row, 0), SIDE) - predicted
    return errors


@inline
def _sums_of_four(values: v.Vector) -> v.Vector:
    """In all of their lanes."""
    values += v.swap(values, 1)
    sums: v.Vector = values + v.swap(values, 2)
    return sums


@inline
def _energy_of_eights(values: v.Vector) -> v.Vector:
    """Its lanes add up to the squares of two sums of eight."""
    fours = _sums_of_four(values)
    eights = fours + v.swap(fours, 4)
    energies: v.Vector = eights * eights * (1 / 8)
    return energies


@subkernel
def plain_uncoded_cost(target: Target, prediction: Prediction) -> tuple[float, float]:
    """Of the whole prediction error, left without levels, and of its blocks' means and slopes.

    It needs no transform, as it weighs all the frequencies of a plane as it does the lowest.
    """
    zero, weights = v.splat(0, np.float32, SIDE), target.inverse_lambdas
    luma = coarse_luma = chroma = coarse_chroma = zero
    for top in range(0, SIDE, 8):
        columns = slopes = zero
        for row in range(8):
            errors = _row_errors(target, prediction, top + row)
            luma, columns = v.multiply_add(errors, errors, luma), columns + errors
            slopes = v.multiply_add(errors, _SLOPE[row], slopes)
        coarse_luma += _energy_of_eights(columns) * (1 / 64) + _energy_of_eights(slopes) * (1 / 8)
        coarse_luma += _energy_of_eights(columns * v.load(_SLOPE, 0, SIDE)) * (1 / 8)
    for top in range(SIDE, SIDE + 8, 4):
        columns = zero
        for row in range(top, top + 4):
            errors = _row_errors(target, prediction, row)
            chroma, columns = v.multiply_add(errors, errors, chroma), columns + errors
        sums = _sums_of_four(columns)
        coarse_chroma += sums * sums * (1 / 64)
    is_cr = v.load(_LANE_NUMBERS, 0, SIDE) > 7
    by_plane = v.where(is_cr, v.splat(weights[2, 0], np.float32, SIDE), weights[1, 0])
    whole = v.total(luma * weights[TABLE_8X8, 0] + chroma * by_plane)
    coarse = v.total(coarse_luma * weights[TABLE_8X8, 0] + coarse_chroma * by_plane)
    return np.float64(whole), np.float64(coarse)


@subkernel
def uncoded_cost(current: CurrentMacroblock) -> float:
    """Of the whole prediction error, left without levels."""
    spectrum, target, energies = (
        v.scratch(64, np.float32),
        current.target,
        v.splat(0, np.float32, 16),
    )
    for block in range(0, FIRST_CHROMA, 4):
        transform_8x8(target, current.canvas.prediction, block, spectrum)
        for start in range(0, 64, 16):
            energies += priced_energies(target, v.load(spectrum, start, 16), TABLE_8X8, start)
    for block in range(FIRST_CHROMA, LUMA_DC):
        transform_4x4(target, current.canvas.prediction, block, spectrum)
        energies += priced_energies(target, v.load(spectrum, 0, 16), plane_of(block), 0)
    return np.float64(v.total(energies))


@subkernel
def quantise_chroma(current: CurrentMacroblock, draft: Macroblock) -> Costs:
    spectra, dc_spectra = v.scratch((8, 16), np.float32), v.scratch((2, 16), np.float32)
    _transform_chroma(current, spectra, dc_spectra)
    ac = _quantise_chroma_blocks(current, spectra, CHROMA_AC, draft, FIRST_CHROMA)
    dc = _quantise_chroma_blocks(current, dc_spectra, CHROMA_DCS, draft, CHROMA_DC)
    coder, uncoded = current.coder, ac.uncoded + dc.uncoded
    pattern, cost, bits = 0, uncoded, 0.0
    if draft.coded & (_CHROMA_BLOCKS | _CHROMA_DC_BLOCKS):
        any_bits = _extra_bits(coder, chroma_pattern_context(current.around, CHROMA_DC_ONLY))
        context = chroma_pattern_context(current.around, ALL_CHROMA)
        for has_ac in range(2):
            own_cost = dc.coded + (ac.coded if has_ac else ac.uncoded)
            own_bits = any_bits + bits_of(coder, context, has_ac)
            if own_cost + own_bits < cost + bits:
                pattern, cost, bits = ALL_CHROMA if has_ac else CHROMA_DC_ONLY, own_cost, own_bits
    draft.coded &= ~(_CHROMA_BLOCKS * (pattern < ALL_CHROMA) | _CHROMA_DC_BLOCKS * (pattern == 0))
    draft.pattern = (draft.pattern & ALL_LUMA) | pattern
    return Costs(cost, uncoded)
