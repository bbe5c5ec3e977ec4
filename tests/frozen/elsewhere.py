"""Decodes the frozen files in a process of its own, on one processor, and prints what came of it.

Kernels named as `module:function` are compiled first. Otherwise the first one to be called would
bring the encoders' kernels with it, which take several times as long.
"""

import json
import os
import sys
from pkgutil import resolve_name


def main():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    from tests.frozen import catalogue
    from videocodec.kernels import cache, fingerprint

    load, loaded = cache.address_of, []

    def load_and_note(function, others):
        loaded.append(f"{function.__module__}:{function.__name__}")
        return load(function, [resolve_name(name).function for name in sys.argv[1:]] or others)

    cache.address_of = load_and_note
    hashes = {name: catalogue.decoded_hash(name) for name in catalogue.recorded()}
    print(json.dumps({"hashes": hashes, "kernels": loaded, "processor": fingerprint.processor()}))


if __name__ == "__main__":
    main()
