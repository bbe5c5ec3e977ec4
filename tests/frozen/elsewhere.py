"""Decodes the frozen files in a process of its own, and prints what came of it.

With no arguments it keeps to one processor. Given kernels, as `module:function`, it compiles those
and no others; the encoders' would take several times as long.
"""

import json
import os
import sys
from pkgutil import resolve_name


def main():
    names = sys.argv[1:]
    if not names and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    from tests.frozen import catalogue
    from videocodec.kernels import cache, target

    load, loaded = cache.address_of, []

    def load_and_note(function, others):
        loaded.append(f"{function.__module__}:{function.__name__}")
        return load(function, [resolve_name(name).function for name in names] or others)

    cache.address_of = load_and_note
    hashes = {name: catalogue.decoded_hash(name) for name in catalogue.recorded()}
    processor = target.current_target()[1:]
    print(json.dumps({"hashes": hashes, "kernels": loaded, "processor": processor}))


if __name__ == "__main__":
    main()
