"""Making a Python function of a kernel's machine code, as a C extension would."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding

from videocodec.kernels.signature import dtypes_in, parameter_types

# Those that the code of `wrapper` calls.
C_FUNCTIONS = (
    "Py_IncRef",
    "PyBool_FromLong",
    "PyErr_Occurred",
    "PyErr_SetString",
    "PyEval_RestoreThread",
    "PyEval_SaveThread",
    "PyFloat_AsDouble",
    "PyFloat_FromDouble",
    "PyLong_AsLongLong",
    "PyLong_FromLongLong",
    "PyObject_IsInstance",
    "PyObject_IsTrue",
    "PyObject_RichCompareBool",
    "PyTuple_Size",
)
BRIEF_KERNELS: set[Callable[..., Any]] = set()  # these keep the GIL
_METH_VARARGS = 1


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_methods: list[_PyMethodDef] = []  # Python does not copy them
_NEW_FUNCTION = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.POINTER(_PyMethodDef), ctypes.py_object, ctypes.c_void_p
)


@cache
def link_to_python() -> None:
    """Call it before an object file is loaded."""
    for name in C_FUNCTIONS:
        binding.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)


def symbol_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def constants_for(function: Callable[..., Any]) -> tuple[object, ...]:
    """The objects of this process that the code of `wrapper` needs."""
    return None, TypeError, IndexError, np.ndarray, *dtypes_in(parameter_types(function))


def builtin_at(address: int, function: Callable[..., Any]) -> Callable[..., Any]:
    _methods.append(_PyMethodDef(function.__name__.encode(), address, _METH_VARARGS, None))
    new_function = _NEW_FUNCTION(("PyCFunction_NewEx", ctypes.pythonapi))
    builtin: Callable[..., Any] = new_function(_methods[-1], constants_for(function), None)
    return builtin
