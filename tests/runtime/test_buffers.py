import numpy as np

from videocodec.runtime import process_setup
from videocodec.runtime.buffers import new_array

SHAPE = (3, 301, 307)


def test_memory_is_used_again_only_once_its_last_view_has_gone(monkeypatch):
    monkeypatch.setattr(process_setup, "reused_block_bytes", 1 << 17)  # as in a library
    first = new_array(SHAPE, np.int16)
    first[:], address, row = 7, first.ctypes.data, first[1, 2].view(np.uint16)[3:]
    del first
    second = new_array(SHAPE, np.int16)
    assert not np.shares_memory(second, row)
    del row
    third = new_array(SHAPE, np.int16)
    assert (third.ctypes.data, third.shape) == (address, SHAPE)
    assert (third == 7).all()
