"""The commands, one thin module each, and the pieces that they share."""

import os

# The codec runs its own threads. These pools take time to start, and then only compete with them.
for _pool in "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM":
    os.environ.setdefault(_pool, "1")
