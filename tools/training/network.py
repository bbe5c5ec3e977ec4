"""Train the neural loop filter. It needs PyTorch, which the `training` extra installs.

    tools/run python -m tools.training.network VIDEO... PICTURE...

The material is coded with the present network in the loop, so the new one learns from references
like those that it will meet. The weights are part of the format. Train the tables again afterwards.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from scipy.fft import dct
from torch import nn
from torch.nn import functional

from tools.training.examples import Example, examples_of
from videocodec.rdv.samples.network import NARROW, WEIGHT_BITS, WIDE, WINDOW
from videocodec.rdv.syntax import trained

PATCH, BATCH = 48, 16
LEARNING_RATE = 5e-3
UNCHANGED_TRUST = 0.4  # about how far the ALF trusts a guess where nothing was coded
OUTPUT_GAIN = 2  # so that full trust is a tap of a half, well inside the taps' range
_RIM = 3  # of a patch, where the network sees its padding


def high_pass_basis() -> torch.Tensor:
    """The window's DCT without DC, scaled so that a picture gives each about the same energy."""
    cosines = dct(np.eye(WINDOW), norm="ortho", axis=0)
    frequencies = np.hypot(*np.indices((WINDOW, WINDOW))).reshape(-1, 1) * 4 / WINDOW
    return torch.tensor((np.kron(cosines, cosines) * frequencies)[1:], dtype=torch.float32)


class Model(nn.Module):
    """`rdv.samples.network` in floats, and in units."""

    def __init__(self) -> None:
        super().__init__()
        self.basis = high_pass_basis()
        self.first = nn.Linear(len(self.basis), WIDE, bias=False)
        self.second = nn.Linear(WIDE, NARROW, bias=False)
        self.last = nn.Conv2d(NARROW, 4, 3, padding=1, bias=False)
        self.first.weight.data *= 0.3
        self.last.weight.data *= 0.1
        # Beside the network, the ALF's other inputs will do less than they did alone.
        self.others_share = nn.Parameter(torch.tensor(0.8))

    def forward(self, samples: torch.Tensor, units: torch.Tensor) -> torch.Tensor:
        padded = functional.pad(samples[:, None], [WINDOW // 2 - 1] * 4, "replicate")[:, 0]
        windows = padded.unfold(1, WINDOW, 2).unfold(2, WINDOW, 2).flatten(3)
        windows = (windows - windows[..., WINDOW + 1, None]) / units[:, ::2, ::2, None]
        with torch.autocast("cpu"):
            wide = functional.hardtanh(functional.linear(windows, self.first.weight @ self.basis))
            quads = self.last(functional.hardtanh(self.second(wide)).permute(0, 3, 1, 2))
        return functional.pixel_shuffle(quads.float(), 2)[:, 0]

    def loss(self, batch: Example) -> torch.Tensor:
        trust = UNCHANGED_TRUST + (1 - UNCHANGED_TRUST) * batch.changed
        left = batch.errors - self.others_share * batch.others
        left = left - trust * self(batch.samples, batch.units)
        return left[:, _RIM:-_RIM, _RIM:-_RIM].square().mean()

    def in_integers(self) -> dict[str, np.ndarray]:
        def scaled(weights: torch.Tensor) -> np.ndarray:
            return weights.detach().double().flatten(1).numpy() * 2**WEIGHT_BITS

        # Rounding the running sums keeps each row's sum at zero, so brightness does not count.
        first = np.diff(scaled(self.first.weight @ self.basis).cumsum(1).round(), prepend=0)
        last = scaled(self.last.weight.permute(0, 2, 3, 1) * OUTPUT_GAIN)
        layers = {"first": first, "second": scaled(self.second.weight), "last": last}
        assert max(abs(weights).max() for weights in layers.values()) < 2**15
        return {name: weights.round().astype(np.int16) for name, weights in layers.items()}


def random_batch(pictures: list[np.ndarray], random: np.random.Generator) -> Example:
    """Patches that start on a quad, mirrored in each of the four ways."""
    patches = []
    for index, (which, down, across) in enumerate(random.random((BATCH, 3))):
        picture = pictures[int(which * len(pictures))]
        y, x = (
            int(down * (picture.shape[1] - PATCH)) & -2,
            int(across * (picture.shape[2] - PATCH)) & -2,
        )
        patch = picture[:, y : y + PATCH, x : x + PATCH]
        patches.append(patch[:, :: -1 if index & 1 else 1, :: -1 if index & 2 else 1])
    return Example(*torch.from_numpy(np.stack(patches, axis=1)))


def train(examples: list[Example], steps: int) -> Model:
    torch.manual_seed(0)
    model, random = Model(), np.random.default_rng(0)
    pictures = [np.stack(each) for each in examples if min(each.samples.shape) > PATCH]
    optimiser = torch.optim.Adam(model.parameters(), fused=True)
    for done in np.arange(steps) / steps:
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(0.05 + 30 * done, 1 - done)
        optimiser.zero_grad()
        model.loss(random_batch(pictures, random)).backward()
        optimiser.step()
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("material", nargs="+", type=Path, help="videos and pictures")
    parser.add_argument("--steps", type=int, default=30_000)
    parser.add_argument("--output", type=Path, default=trained.NETWORK_PATH)
    arguments = parser.parse_args()
    model = train(list(examples_of(arguments.material)), arguments.steps)
    np.savez_compressed(arguments.output, **model.in_integers())


if __name__ == "__main__":
    main()
