"""What an error costs in each subband and region of a picture, in any colour transform."""

from functools import partial

import numpy as np

from videocodec import colour
from videocodec.image import blocks, optimal_colour
from videocodec.image.components import Components
from videocodec.image.resampling import Plane
from videocodec.image.sampling import Sample
from videocodec.image.settings import Settings
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.quality.masking import block_dct
from videocodec.quality.psnr import squared_error
from videocodec.quality.visual import REGION_SIZE, visual_weights
from videocodec.rate.allocator import LAMBDA_PER_SQUARED_STEP

_PIXELS_FOR_COVARIANCES = 2**20


class Weighting:
    """The weights that `settings.tune` gives one picture."""

    def __init__(self, pixels: Pixels, settings: Settings) -> None:
        self._pixels = pixels
        self._visual: Floats | None = None  # of whole Y, Cb and Cr planes
        self.regions: Floats = np.ones([-(-side // REGION_SIZE) for side in pixels.shape[:2]])
        if settings.tune != "psnr":
            planes = colour.rgb_to_yuv(pixels, "bt601", True) if pixels.ndim == 3 else [pixels]
            weights = visual_weights(planes, settings.tune, settings.viewing_distance)
            self._visual, self.regions = weights

    def components(self, color: str, halved: bool = False) -> Components:
        """The transform that any `--color` names."""
        pixels = self._pixels
        if color != "optimal" or pixels.ndim == 2:
            return Components.named(pixels, color, halved)
        if self._visual is None:  # plain squared error is least under the KLT
            return Components.named(pixels, "klt", halved)
        sample = Sample(pixels.shape, _PIXELS_FOR_COVARIANCES).of(pixels)
        bands = np.stack([block_dct(sample[..., channel]).reshape(-1, 64) for channel in range(3)])
        covariances = np.array([optimal_colour.covariance(bands[..., band]) for band in range(64)])
        matrix = optimal_colour.optimal_transform(covariances, self._visual.reshape(3, 64), 1 / 64)
        return Components.of_matrix(pixels.shape, matrix, halved)

    def error(self, source: Pixels, decoded: Pixels, regions: Floats) -> float:
        """The weighted squared error of a picture, or a sample of it, that has these regions."""
        if self._visual is None:
            return squared_error(source, decoded) / (3 if source.ndim == 3 else 1)
        ycbcr = Components.named(source, "ycbcr")
        planes = zip(ycbcr.split(source), ycbcr.split(decoded), strict=True)
        errors = [ours - theirs for ours, theirs in planes]
        return sum(map(partial(weighted_energy, regions), errors, blocks.in_zigzag(self._visual)))

    def subbands(self, components: Components) -> Floats:
        """The cost of one sample's squared error, by plane and 8x8 frequency."""
        if self._visual is None:
            return np.ones((8, 8)) * components.weights[:, None, None]
        if len(self._visual) == 1:
            return self._visual
        weights = optimal_colour.component_weights(components.matrix, self._visual)
        if components.halved:
            # A halved plane's frequency k is the whole plane's k / 2.
            below, above = np.arange(8) // 2, np.arange(1, 9) // 2
            down = np.sqrt(weights[1:, below] * weights[1:, above])
            weights[1:] = 4 * np.sqrt(down[..., below] * down[..., above])
        return weights


def lambda_at(step: float) -> float:
    """The allocator's lambda at which a subband of weight 1 has this step."""
    return LAMBDA_PER_SQUARED_STEP * step**2


def weighted_energy(regions: Floats, plane: Plane, weights: Floats) -> float:
    """The sum of a plane's squared coefficients, each weighted by its region and zigzag place."""
    energies = np.square(blocks.transform(plane))
    rows, columns = (np.arange(count) * 8 // REGION_SIZE for count in energies.shape[:2])
    return float(np.einsum("yxk,yx->k", energies, regions[np.ix_(rows, columns)]) @ weights)
