"""The conventions of docs/reference/format.md, and the tables that are read from its pages."""

import re
from bisect import bisect_right
from functools import cache
from itertools import product, zip_longest
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
TABLES = [
    ROOT / f"videocodec/rdv/syntax/tables{flag}.npz" for flag in ("", "-extended", "-reordered")
]


def clip(value, low, high):
    return min(max(value, low), high)


def rounded(value, bits):
    return (value + (1 << bits - 1)) >> bits


def wrap(value, bits):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def grade(value, *edges):
    return bisect_right(edges, value)


def q(value, weight):
    return rounded(value * weight, 15)


def limit(samples):
    return np.minimum(np.maximum(samples, -8192), 8128)


def window(plane, top, left, height, width):
    """A rectangle of a plane, which repeats the nearest sample outside it."""
    rows, columns = np.arange(top, top + height), np.arange(left, left + width)
    return plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip")


def page(name):
    return (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")


def trained(name, extended=False):
    with np.load(TABLES[2 if name.endswith("leanings") else extended]) as archive:
        return archive[name].astype(np.int64)


@cache
def starting_weights(name, extended=False):
    """By context, which is a tuple of a table's name and its indices."""
    text = page("format-motion.md" if name == "motion" else "format-layers.md")
    section = text.split("## Contexts")[1].split("\n## ")[0]
    contexts = [
        (table, *indices)
        for table, shape in re.findall(r"\| `(\w+)` \| ([\d, ]+) \|", section)
        for indices in product(*(range(int(size)) for size in shape.split(",")))
    ]
    return dict(zip_longest(contexts, trained(f"{name}_weights", extended).tolist(), fillvalue=0))


def leant(name, weights, old_kind, new_kind):
    leanings = trained(f"{name}_leanings")
    changes = zip_longest(weights, (leanings[new_kind] - leanings[old_kind]).tolist(), fillvalue=0)
    return {context: wrap(weights[context] + change, 32) for context, change in changes}


@cache
def still_weights(name, screen):
    with np.load(ROOT / "videocodec/rdv/syntax/tables-stills.npz") as archive:
        weights = archive[f"{'screen' if screen else 'photograph'}_{name}_weights"].tolist()
    return dict(zip_longest(starting_weights(name), weights, fillvalue=0))
