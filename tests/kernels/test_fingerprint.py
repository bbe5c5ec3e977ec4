import importlib.metadata
import importlib.util
import types

import pytest

from videocodec.kernels import fingerprint, target

CALLEE = """
import numpy as np
from videocodec.kernels import inline, subkernel

GAIN, UNUSED, SHIFT, ORDER = 2, 1, 7, (1, 0)
OFFSETS = np.array([0, 100], np.int32)

@subkernel
def innermost(value: int) -> int:
    return value - 11

@subkernel
def scaled(value: int) -> int:
    '''Some words.'''
    return innermost(value) * GAIN + OFFSETS[ORDER[0]] + 3
"""
CALLER = """
from videocodec.kernels.arrays import Int32Row, Int64Row

def pick(values: Int64Row) -> int:
    return callee.scaled(values[0]) >> callee.SHIFT
"""


def fingerprint_after(old="", new=""):
    assert old in CALLEE + CALLER
    callee = types.ModuleType("callee")
    exec(CALLEE.replace(old, new), vars(callee))
    caller = {"callee": callee}
    exec(CALLER.replace(old, new), caller)
    return fingerprint.fingerprint(caller["pick"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ 3", "- 3"),
        ("+ 3", "+ 4"),
        ("- 11", "- 12"),
        ("= 2,", "= 2.0,"),
        ("7,", "8,"),
        ("(1, 0)", "(0, 1)"),
        ("100]", "101]"),
        ("np.int32", "np.uint32"),
        ("@subkernel", "@inline"),
        ("values: Int64Row", "values: Int32Row"),
        ("scaled(value: int)", "scaled(value: float)"),
    ],
)
def test_whatever_changes_the_machine_code_changes_the_fingerprint(old, new):
    assert fingerprint_after(old, new) != fingerprint_after()


@pytest.mark.parametrize(
    ("old", "new"), [("Some words", "Others"), ("2, 1,", "2, 5,"), ("\n\n", "\n# a remark\n\n")]
)
def test_nothing_else_does(old, new):
    assert fingerprint_after(old, new) == fingerprint_after()


@pytest.fixture
def usual(monkeypatch):
    """The fingerprint before a test changes the toolchain, which is then looked at anew."""
    for cached in ("current_target", "_toolchain"):
        monkeypatch.setattr(fingerprint, cached, getattr(fingerprint, cached).__wrapped__)
    return fingerprint_after()


@pytest.mark.parametrize("variable", ["NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME"])
def test_the_compilers_settings_are_part_of_it(usual, monkeypatch, variable):
    monkeypatch.setenv(variable, "other")
    assert fingerprint_after() != usual


def test_the_system_is_part_of_it(usual, monkeypatch):
    monkeypatch.setattr(target.binding, "get_process_triple", lambda: "x86_64-other-system")
    assert fingerprint_after() != usual


def test_numbas_version_is_part_of_it(usual, monkeypatch, tmp_path):
    assert importlib.metadata.version("numba").encode() in fingerprint._numba_version()
    (tmp_path / "_version.py").write_text("0.99")
    other = types.SimpleNamespace(origin=tmp_path / "__init__.py")
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: other)
    assert fingerprint_after() != usual
