"""Numba kernels, compiled once and from then on loaded without numba.

Importing numba and waking its cache takes longer than coding a hundred CIF frames. So a child
process compiles each `@kernel` to an object file, and later runs only load that file. The first
call compiles every kernel that has been imported, so import a codec only when it is chosen.

What a kernel may do differs from plain numba in three ways: it cannot allocate (pass arrays in,
or use `vector.scratch`), its arrays are C-contiguous, and negative indices do not wrap.
"""

from videocodec.kernels.decorators import (
    all_compiled,
    brief_kernel,
    inline,
    kernel,
    load_all,
    subkernel,
)

__all__ = ["all_compiled", "brief_kernel", "inline", "kernel", "load_all", "subkernel"]
