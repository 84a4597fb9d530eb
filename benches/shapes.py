"""The race on synthetic shapes between and beyond its own, several chosen to be hard for bounds and screens."""

import sys

from race import race
from workloads import OTHER_SHAPES

if __name__ == "__main__":
    sys.exit(not race(OTHER_SHAPES, {})[1])
