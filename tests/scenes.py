"""Made-up pictures with what the visual models react to: smooth shade, texture and colour."""

import numpy as np
from scipy.ndimage import gaussian_filter

from videocodec.picture import Frame, VideoFormat


def scene(height=96, width=128, seed=0):
    """RGB that is calm in its left half and rough in its right."""
    random = np.random.default_rng(seed)

    def clouds(softness, contrast, channels):
        noise = random.normal(size=(height, width, channels))
        field = gaussian_filter(noise, (softness, softness, 0))
        return contrast * field / np.sqrt(np.mean(field**2))

    rough = np.arange(width)[:, None] >= width // 2
    grain = clouds(0.7, 1.5, 1) + clouds(1, 22, 1) * rough
    pixels = 128 + clouds(8, 22, 1) + clouds(4, 7, 3) + grain * (1.2, 1, 0.7)
    return pixels.clip(0, 255).astype(np.uint8)


def as_frame(rgb, chroma="444"):
    return Frame.from_rgb(rgb, VideoFormat(*rgb.shape[1::-1], chroma=chroma, full_range=True))
