"""The race on synthetic shapes between and beyond its own, several chosen to be hard for bounds and screens."""

import sys

from common import meets
from race import race
from workloads import OTHER_SHAPES

if __name__ == "__main__":
    sys.exit(not meets({"less time than every peer": race(OTHER_SHAPES, {})[1]}))
