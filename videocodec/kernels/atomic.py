"""Words that kernels on several threads share. `lowering` has the instructions for these bodies.

What a thread wrote before it changed a word is seen by any thread that has read the new value.
"""

from videocodec.kernels.arrays import Int64Row


def load(words: Int64Row, index: int) -> int:
    return int(words[index])


def replace(words: Int64Row, index: int, old: int, new: int) -> bool:
    """Compare and swap. Returns whether the word was `old`."""
    if words[index] != old:
        return False
    words[index] = new
    return True
