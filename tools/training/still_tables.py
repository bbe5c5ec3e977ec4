"""Train the tables that a still starts from: one pair for photographs, and one for screens.

    tools/run python -m tools.training.still_tables PICTURE...

The rounds are those of `tables`, but they start from the video's tables. The result is part of the
format.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tools.benchmarks.stills import read_pictures
from tools.training import material
from tools.training.tables import LEFT_TO_LEARN, STREAM_TOOLS, Lessons
from videocodec.image.rdi.layers import has_drawn_parts
from videocodec.rdv.syntax import contexts, trained

# These follow one picture's colours.
_OWN_COLOURS = range(contexts.HALF_BY_VALUE, contexts.HALF_BY_PLACE)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("material", nargs="+", type=Path, help="pictures, or folders of them")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--output", type=Path, default=trained.STILL_TABLES_PATH)
    arguments = parser.parse_args(argv)
    pictures, random = read_pictures(*arguments.material), np.random.default_rng(0)
    tables = trained.still_tables()  # the very arrays that the encoder will look up
    for name in tables:
        tables[name] = trained.tables(STREAM_TOOLS)[name.partition("_")[2]].copy()
    for _ in range(arguments.rounds):
        lessons = Lessons(tables)
        for pixels in pictures.values():
            for coded in material.code_a_still(pixels, random.random(), random):
                name = trained.still_table_name(coded.layer.chroma, has_drawn_parts(pixels))
                lessons.add_weights(name, coded.layer.weights[0])
        for name, weights in lessons.new_weights().items():
            tables[name] = weights
            tables[name][[*LEFT_TO_LEARN, *_OWN_COLOURS]] = 0
    np.savez_compressed(arguments.output, **tables)


if __name__ == "__main__":
    main()
