"""The inverse transforms of docs/reference/format-layers.md."""

from functools import cache
from math import cos, pi, sin, sqrt

import numpy as np

from tests.plain.notation import wrap

DOWN = ("cos", "rise", "fall", "rise", "fall", "cos", "rise", "cos", "fall", "same")
ACROSS = ("cos", "rise", "rise", "fall", "fall", "rise", "cos", "fall", "cos", "same")
ENTRIES = {
    "cos": lambda n, k, i: sqrt((2 if k else 1) / n) * cos(pi * k * (2 * i + 1) / (2 * n)),
    "rise": lambda n, k, i: 2 * sin(pi * (2 * k + 1) * (i + 1) / (2 * n + 1)) / sqrt(2 * n + 1),
    "fall": lambda n, k, i: ENTRIES["rise"](n, k, n - 1 - i),
    "same": lambda n, k, i: k == i,
}


@cache
def matrix(name, side):
    rows = [[round(2048 * ENTRIES[name](side, k, i)) for i in range(side)] for k in range(side)]
    return np.array(rows, np.int64)


def inverse(coefficients, basis):
    side = len(coefficients)
    lines = wrap(1024 + coefficients @ matrix(ACROSS[basis], side), 32) >> 11
    return wrap(1024 + matrix(DOWN[basis], side).T @ lines, 32) >> 11
