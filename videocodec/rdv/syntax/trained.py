"""What tools/training made: the tables that a key frame starts from, and the networks."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from videocodec.kernels.vector import Vector
from videocodec.rdv.samples.gated_network import GatedNetwork
from videocodec.rdv.samples.network import Network, in_pairs
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax import motion_contexts as motion_contexts
from videocodec.rdv.syntax.field import PICTURE_KINDS
from videocodec.rdv.syntax.tools import Tools

TABLES_PATH = Path(__file__).with_name("tables.npz")
STILL_TABLES_PATH = TABLES_PATH.with_name("tables-stills.npz")
NETWORK_PATH = TABLES_PATH.with_name("network.npz")


@cache
def tables(tools: Tools = Tools.NONE) -> dict[str, Vector]:
    """Format 1's tables, less those that a flag replaces with a file of its own.

    A flag's contexts lie after format 1's. Where no file gives their weights, they start at zero.
    """
    found = _read(TABLES_PATH)
    for flag in tools:
        if (path := tables_path(flag)).exists():
            found |= _read(path)
    found |= _with_room_for_all_contexts(found)
    if Tools.REORDERED in tools:  # its own contexts serve screens
        for name in ("luma_weights", "chroma_weights"):
            found[name][contexts.AS_LUMA :] = still_tables()[f"screen_{name}"][contexts.AS_LUMA :]
    for name in ("motion", "luma", "chroma"):
        leanings = found.get(f"{name}_leanings", np.zeros((PICTURE_KINDS, 0), np.int32))
        found[f"{name}_leanings"] = _padded(leanings, len(found[f"{name}_weights"]))
    return found


def tables_path(flag: Tools) -> Path:
    return TABLES_PATH.with_name(f"tables-{str(flag.name).lower()}.npz")


@cache
def still_tables() -> dict[str, Vector]:
    return {name: _padded(each, contexts.COUNT) for name, each in _read(STILL_TABLES_PATH).items()}


def still_table_name(chroma: bool, screen: bool) -> str:
    return f"{'screen' if screen else 'photograph'}_{'chroma' if chroma else 'luma'}_weights"


def starting_taps(chroma: bool, inter: bool, tools: Tools = Tools.NONE) -> Vector:
    """The ALF's: for a key frame or a still, or for the first P frame after one."""
    return tables(tools)[f"{'chroma' if chroma else 'luma'}_{'inter' if inter else 'key'}_taps"]


@cache
def trained_network() -> Network:
    """The file has each layer's weights by output and input."""
    layers = _read(NETWORK_PATH)
    return Network(*(in_pairs(layers[name]) for name in Network._fields))


def gated_network_path(inter: bool) -> Path:
    return TABLES_PATH.with_name("gated-network.npz" if inter else "gated-network-intra.npz")


def gated_layers(chroma: bool, inter: bool) -> dict[str, Vector]:
    arrays, layer = _read(gated_network_path(inter)), "chroma" if chroma else "luma"
    return {name: arrays[f"{layer}_{name}"] for name in GatedNetwork._fields}


@cache
def trained_gated_network(chroma: bool, inter: bool) -> GatedNetwork:
    *weights, biases = gated_layers(chroma, inter).values()
    signal, energy, mixing, gate, guess = map(in_pairs, weights)
    return GatedNetwork(signal, energy, mixing, gate, guess, biases)


def _read(path: Path) -> dict[str, Vector]:
    with np.load(path) as archive:
        return dict(archive)


def _with_room_for_all_contexts(found: Mapping[str, Vector]) -> dict[str, Vector]:
    counts = {
        "luma_weights": contexts.COUNT,
        "chroma_weights": contexts.COUNT,
        "motion_weights": motion_contexts.COUNT,
    }
    return {name: _padded(found[name], count) for name, count in counts.items()}


def _padded(weights: Vector, count: int) -> Vector:
    return np.pad(weights, [*[(0, 0)] * (weights.ndim - 1), (0, count - weights.shape[-1])])
