import subprocess
import sys

import numpy as np
import pytest

from tests.conftest import ROOT
from videocodec.rdv.syntax import range_coder

QUANTILES = 2**24 - 3
needs_constriction = pytest.mark.skipif(not range_coder.constriction, reason="it has no wheel here")


def rows_of(below, odds):
    return np.stack([below, odds, QUANTILES - below - odds], axis=1).astype(float)


def random_rows(count, seed):
    """From the narrowest symbol to the widest, and often at an end, where carries pile up."""
    rng = np.random.default_rng(seed)
    odds = np.minimum(2 ** rng.uniform(0, 24.5, count) - 1, QUANTILES).astype(int)
    place = np.clip(rng.uniform(-0.3, 1.3, count), 0, 1)
    return rows_of((place * (QUANTILES - odds)).astype(int), odds)


def plain_interval(rows):
    lower, width, length = 0, 2**64 - 1, 8
    for below, odds, _ in rows.astype(int).tolist():
        lower, width = lower + (width >> 24) * (below + 1), (width >> 24) * (odds + 1)
        if width < 2**32:
            lower, width, length = lower << 32, width << 32, length + 4
    return lower, width, length


def rows_with_a_long_carry():
    """Each symbol holds the message 0x80 00 00 ..., so the words stay at 0xffffffff for long."""
    rows = np.empty((0, 3))
    for beyond in [-5] * 30 + [3]:
        lower, width, length = plain_interval(rows)
        quantile = ((1 << (8 * length - 1)) - lower) // (width >> 24)
        rows = np.concatenate([rows, rows_of(np.array([quantile + beyond]), np.array([5000]))])
    assert plain_interval(rows[:-1])[0] < 1 << (8 * plain_interval(rows[:-1])[2] - 1)
    assert plain_interval(rows)[0] > 1 << (8 * plain_interval(rows)[2] - 1)
    return rows


@pytest.fixture(scope="module")
def messages():
    rows = [random_rows(count, seed) for count in (*range(30), 3000) for seed in range(8)]
    return [*rows, rows_with_a_long_carry()]


@pytest.mark.parametrize("batch", [1, 7, 4096])
def test_the_kernel_finds_the_exact_interval(messages, batch):
    for rows in messages:
        batches = [rows[first : first + batch] for first in range(0, len(rows), batch)]
        assert range_coder.interval_by_kernel(batches) == plain_interval(rows)


@needs_constriction
def test_the_kernel_writes_constrictions_bytes(messages, monkeypatch):
    expected = [range_coder.to_bytes([rows] * bool(len(rows))) for rows in messages]
    monkeypatch.setattr(range_coder, "constriction", None)
    assert [range_coder.to_bytes([rows]) for rows in messages] == expected


def test_the_package_encodes_the_same_without_constriction():
    script = (
        "import numpy, videocodec; pixels = numpy.arange(3072).astype('u1').reshape(32, 32, 3);"
        "print(videocodec.encode_image(pixels, size=400).hex())"
    )
    blocked = "import sys; sys.modules['constriction'] = None;"
    usual, without = (
        subprocess.check_output([sys.executable, "-c", start + script], cwd=ROOT)
        for start in ("", blocked)
    )
    assert len(usual) > 200
    assert without == usual
