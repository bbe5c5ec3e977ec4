"""What an error costs in each subband and region of a picture, in any colour transform."""

import numpy as np

from videocodec import colour
from videocodec.allocation import optimal_colour
from videocodec.allocation.laplacian import Floats
from videocodec.image.components import Components
from videocodec.image.sampling import Sample
from videocodec.image.settings import Settings
from videocodec.picture import Pixels
from videocodec.quality.masking import block_dct
from videocodec.quality.visual import REGION_SIZE, visual_weights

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
