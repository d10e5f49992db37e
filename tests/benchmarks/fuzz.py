"""A longer fuzz of the readers than the tests run: python -m tests.benchmarks.fuzz FIRST_SEED COUNT."""

import logging
import sys
import traceback
import warnings

from tests.support.fuzzing import SEEDS, mutated, survives

if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("error")
    first, count = map(int, sys.argv[1:])
    finds = {}
    for kind in SEEDS:
        valid = 0
        for seed in range(first, first + count):
            try:
                valid += survives(mutated(kind, seed))
            except Exception as error:
                frame = [f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename][-1]
                finds.setdefault((frame.name, frame.lineno), f"{kind} seed {seed}: {error!r:.150}")
        print(f"{kind}: {valid:,} of {count:,} stayed valid")
    for place, find in finds.items():
        print(*place, find)
    sys.exit(bool(finds))
