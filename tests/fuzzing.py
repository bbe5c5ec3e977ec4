"""What the fuzz tests share. For a long run, in which any overrun in a kernel is a failure:

    VIDEOCODEC_FUZZ_CASES=100000 NUMBA_BOUNDSCHECK=1 tools/run pytest -m fuzz

VIDEOCODEC_FUZZ_SEED, a number, gives other cases.
"""

import os

SEED = int(os.environ.get("VIDEOCODEC_FUZZ_SEED", "0"))


def cases(usual):
    return int(os.environ.get("VIDEOCODEC_FUZZ_CASES", usual))
