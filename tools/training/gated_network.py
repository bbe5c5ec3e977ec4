"""Train the gated loop filter. It needs PyTorch, which the `training` extra installs.

    tools/run python -m tools.training.gated_network VIDEO... PICTURE...
    tools/run python -m tools.training.gated_network --intra PICTURE...

The first trains the network of inter pictures. That of intra pictures starts from it, and learns
from stills. The weights are part of the format. Train the reordered tables again afterwards.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from scipy.fft import dct
from torch import nn
from torch.nn import functional

from tools.benchmarks.stills import read_pictures
from tools.training import material
from tools.training.gated_examples import Batch, QuadPicture, quad_pictures, random_batch
from videocodec.rdv.samples import gated_network as gated
from videocodec.rdv.samples.network import WEIGHT_BITS
from videocodec.rdv.syntax import trained

BATCH = 32
MUON_RATE, ADAM_RATE, WEIGHT_DECAY = 4e-3, 1e-3, 0.02
OUTPUT_GAIN = 2  # so that full trust is a tap of a half, well inside the taps' range
_AREA = gated.WINDOW**2


def high_pass_basis() -> torch.Tensor:
    """The window's DCT without DC, scaled so that a picture gives each about the same energy."""
    cosines = dct(np.eye(gated.WINDOW), norm="ortho", axis=0)
    frequencies = np.hypot(*np.indices((gated.WINDOW,) * 2)).reshape(-1, 1) * 4 / gated.WINDOW
    return torch.tensor((np.kron(cosines, cosines) * frequencies)[1:], dtype=torch.float32)


def in_integers(weights: torch.Tensor) -> np.ndarray:
    return np.rint(weights.detach().double().numpy() * 2**WEIGHT_BITS)


class Convolution(nn.Module):
    """Its weights are a matrix, as Muon needs them."""

    def __init__(self, inputs: int, outputs: int, side: int, gain: float = 1, bias: float = 0):
        super().__init__()
        self.side, count = side, inputs * side**2
        self.weight = nn.Parameter(torch.randn(outputs, count) * gain / count**0.5)
        self.bias = nn.Parameter(torch.full((outputs,), float(bias)))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        weight = self.weight.view(len(self.weight), self.side, self.side, -1).permute(0, 3, 1, 2)
        return functional.conv2d(features, weight, self.bias, padding=self.side // 2)


class Model(nn.Module):
    """`rdv.samples.gated_network` in floats, and in units."""

    def __init__(self, planes: int) -> None:
        super().__init__()
        self.planes, self.basis = planes, high_pass_basis()
        self.pictures = planes + (planes > 1)  # chroma also has the guide
        count = self.pictures * len(self.basis) + planes * _AREA
        self.signal = nn.Parameter(torch.randn(gated.SIGNALS, count) * 0.35 / count**0.5)
        self.energy = Convolution(gated.SIGNALS + gated.FACTS, gated.ENERGIES, 1)
        self.mixing = nn.ModuleList(
            Convolution(gated.ENERGIES, gated.ENERGIES, 3, 0.7) for _ in range(gated.MIXINGS)
        )
        self.gate = Convolution(gated.ENERGIES, gated.SIGNALS, 1, 0.3, bias=0.5)
        self.guess = Convolution(gated.SIGNALS, 4 * planes, 3, 0.02)
        self.guess.bias = None  # an inverted picture gets the inverted guess

    def windows(self) -> tuple[torch.Tensor, torch.Tensor]:
        """By signal, plane and sample: the weights of the pictures, and of the gaps."""
        spectra, gaps = self.signal.tensor_split([self.pictures * len(self.basis)], dim=1)
        pictures = spectra.reshape(gated.SIGNALS, self.pictures, -1) @ self.basis
        return pictures, gaps.reshape(gated.SIGNALS, self.planes, _AREA)

    def forward(self, batch: Batch) -> torch.Tensor:
        quads = torch.cat(self.windows(), dim=1).view(gated.SIGNALS, -1, 3, 2, 3, 2)
        weight = quads.permute(0, 1, 3, 5, 2, 4).flatten(1, 3)
        signals = functional.conv2d(batch.samples, weight) / batch.units
        signals = functional.hardtanh(signals, -gated.LOUDEST, gated.LOUDEST)
        energies = self.energy(torch.cat([signals.abs(), batch.facts], dim=1))
        energies = functional.hardtanh(energies, 0, gated.MOST_ENERGY)
        for mixing in self.mixing:
            energies = energies + functional.hardtanh(mixing(energies), 0, gated.MOST_ENERGY)
        return self.guess(signals * functional.hardtanh(self.gate(energies)))

    def start_from(self, layers: dict[str, np.ndarray]) -> None:
        """The inverse of `in_integers`, but for its rounding."""
        real = {name: torch.tensor(each / 2**WEIGHT_BITS).float() for name, each in layers.items()}
        windows = real["signal"].view(gated.SIGNALS, -1, _AREA)
        pictures, gaps = windows[:, : self.pictures].clone(), -windows[:, self.pictures :]
        pictures[:, : self.planes] -= gaps
        spectra = pictures @ torch.linalg.pinv(self.basis)
        self.signal.data = torch.cat([spectra.flatten(1), gaps.flatten(1)], dim=1)
        self.guess.weight.data = real["guess"] / OUTPUT_GAIN
        biased = [self.energy, *self.mixing, self.gate]
        weights = [real["energy"], *real["mixing"].chunk(gated.MIXINGS), real["gate"]]
        biases = real["biases"].split([len(each.bias) for each in biased])
        for each, weight, bias in zip(biased, weights, biases, strict=True):
            each.weight.data, each.bias.data = weight.clone(), bias.clone()

    def in_integers(self) -> dict[str, np.ndarray]:
        pictures, gaps = self.windows()
        # Rounding the running sums keeps each window's sum at zero, so brightness does not count.
        pictures, gaps = np.diff(in_integers(pictures.cumsum(2)), prepend=0), in_integers(gaps)
        pictures[:, : self.planes] += gaps  # a gap is the samples less the prediction
        biased = [self.energy, *self.mixing, self.gate]
        layers = {
            "signal": np.concatenate([pictures, -gaps], axis=1).reshape(gated.SIGNALS, -1),
            "energy": in_integers(self.energy.weight),
            "mixing": np.concatenate([in_integers(each.weight) for each in self.mixing]),
            "gate": in_integers(self.gate.weight),
            "guess": in_integers(self.guess.weight * OUTPUT_GAIN),
            "biases": in_integers(torch.cat([each.bias for each in biased])),
        }
        assert max(abs(weights).max() for weights in layers.values()) < 2**15
        return {name: weights.astype(np.int16) for name, weights in layers.items()}


def train(model: Model, pictures: Sequence[QuadPicture], steps: int) -> None:
    hidden = [each for each in model.parameters() if each.dim() == 2][:-1]
    others = [each for each in model.parameters() if all(each is not one for one in hidden)]
    optimisers = [
        torch.optim.Muon(hidden, MUON_RATE, WEIGHT_DECAY, ns_steps=4),
        torch.optim.Adam(others, ADAM_RATE, fused=True),
    ]
    random = np.random.default_rng(0)
    for done in np.arange(steps) / steps:
        batch = random_batch(pictures, BATCH, random)
        model.zero_grad()
        functional.mse_loss(model(batch), batch.errors).backward()
        for optimiser in optimisers:
            share = min(0.05 + 100 * done, 1 - done)
            optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * share
            optimiser.step()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("material", nargs="+", type=Path, help="colour videos and pictures")
    parser.add_argument("--steps", type=int, default=50_000, help="chroma gets a fifth as many")
    parser.add_argument("--intra", action="store_true")
    parser.add_argument("--output", type=Path)
    arguments = parser.parse_args(argv)
    torch.manual_seed(0)
    if arguments.intra:
        pictures = quad_pictures(read_pictures(*arguments.material).values(), material.code_a_still)
    else:
        pictures = quad_pictures(material.read(arguments.material), material.code_a_piece)
    arrays = {}
    for name, planes, steps in (("luma", 1, arguments.steps), ("chroma", 2, arguments.steps // 5)):
        model = Model(planes)
        if arguments.intra:
            model.start_from(trained.gated_layers(chroma=planes > 1, inter=True))
        train(model, [each for each in pictures if each.planes == planes], steps)
        arrays |= {f"{name}_{layer}": each for layer, each in model.in_integers().items()}
    output = arguments.output or trained.gated_network_path(inter=not arguments.intra)
    np.savez_compressed(output, **arrays)


if __name__ == "__main__":
    main()
