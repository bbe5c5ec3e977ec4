"""The walk through regions and squares that layers and motion fields share."""

from itertools import product


def regions(shape):
    return product(range(0, shape[0], 32), range(0, shape[1], 32))


def walk(shape, y, x, splits, n=5):
    """Yield each block as (y, x, n). `splits` is asked once the blocks before have been taken."""
    if y >= shape[0] or x >= shape[1]:
        return
    if y + 2**n > shape[0] or x + 2**n > shape[1] or splits(y, x, n):
        for down, across in product((0, 2 ** (n - 1)), repeat=2):
            yield from walk(shape, y + down, x + across, splits, n - 1)
    else:
        yield y, x, n


class Blocks:
    """The blocks read so far. Each has a `y`, an `x` and a side of `2**n`."""

    def __init__(self):
        self.all, self._by_cell = [], {}

    def add(self, block):
        self.all.append(block)
        for down, across in product(range(0, 2**block.n, 4), repeat=2):
            self._by_cell[(block.y + down) // 4, (block.x + across) // 4] = block

    def at(self, y, x):
        return self._by_cell.get((y // 4, x // 4))
