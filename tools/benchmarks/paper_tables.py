"""Rerun the papers' tables on any pictures, and print them as Markdown.

Each tables_*.py here has TABLES: by name, functions that make tables from pictures.
"""

import argparse
from importlib import import_module
from pathlib import Path

from tools.benchmarks.stills import read_pictures
from videocodec.errors import CodecError


def main() -> None:
    modules = sorted(Path(__file__).parent.glob("tables_*.py"))
    makers = {
        name: maker
        for path in modules
        for name, maker in import_module(f"{__package__}.{path.stem}").TABLES.items()
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", nargs="+", type=Path, help="pictures, or folders of them")
    parser.add_argument("--only", action="append", choices=makers, help="may be repeated")
    arguments = parser.parse_args()
    try:
        pictures = read_pictures(*arguments.pictures)
        for name in arguments.only or makers:
            for table in makers[name](pictures):
                print(table, flush=True)
    except CodecError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
