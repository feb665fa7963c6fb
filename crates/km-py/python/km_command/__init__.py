"""The ``km`` command of the wheel.

It loads the native module without the package. That would import NumPy, which is slow to start, and
whose threads would take the signals at which the command removes its unfinished files.
"""

import signal
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    spec = PathFinder.find_spec("km._native", [str(Path(__file__).parents[1] / "km")])
    if spec is None or spec.loader is None:
        sys.exit("error: km-solver's native module is missing: install the package again")
    native = module_from_spec(spec)
    spec.loader.exec_module(native)
    return int(native.command(["km", *sys.argv[1:]]))
