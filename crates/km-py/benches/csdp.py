"""Times CSDP's library on an SDPA file, without the reading. It needs Debian's ``coinor-csdp``.

CSDP takes its settings from a file in the working folder, and OpenBLAS picks its kernels as it is
loaded, so each run is a process of its own.
"""

import ctypes
import ctypes.util
import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

LIBRARY = ctypes.util.find_library("sdp")
# Small problems are repeated for this many seconds, and the least time counts.
REPEATING = 0.2


class Blocks(ctypes.Structure):
    _fields_ = (("count", ctypes.c_int), ("blocks", ctypes.c_void_p))


def settings():
    """Each way to run it. OpenBLAS may not know that a newer processor has AVX-512."""
    information = Path("/proc/cpuinfo")
    is_wide = information.exists() and "avx512vl" in information.read_text()
    kernels = {"OPENBLAS_CORETYPE": "SkylakeX"} if is_wide else {}
    return [(kernels, "perturbobj=1\nfastmode=0"), (kernels, "perturbobj=0\nfastmode=1")]


def solve(path, eps, setting):
    """Its return code, which is 0 for solved and 1 or 2 for infeasible, objective and seconds."""
    kernels, lines = setting
    text = Path(path).read_bytes()
    tolerances = "".join(f"{name}={eps}\n" for name in ("axtol", "atytol", "objtol"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem").write_bytes(gzip.decompress(text) if text[0] == 0x1F else text)
        Path(folder, "param.csdp").write_text(f"{tolerances}printlevel=0\n{lines}\n")
        command, environment = [sys.executable, "-B", __file__], os.environ | kernels
        output = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    code, objective, seconds = output.split()[-3:]
    return int(code), float(objective), float(seconds)


def run_once(library):
    n, k, a, constraints = ctypes.c_int(), ctypes.c_int(), ctypes.c_void_p(), ctypes.c_void_p()
    C, X, y, Z = Blocks(), Blocks(), ctypes.c_void_p(), Blocks()
    if library.read_prob(b"problem", *map(ctypes.byref, (n, k, C, a, constraints)), 0):
        sys.exit("CSDP cannot read the file")
    primal, dual, problem = ctypes.c_double(), ctypes.c_double(), (n, k, C, a, constraints)
    began = perf_counter()
    library.initsoln(*problem, *map(ctypes.byref, (X, y, Z)))
    answer = map(ctypes.byref, (X, y, Z, primal, dual))
    code = library.easy_sdp(*problem, ctypes.c_double(0), *answer)
    return code, dual.value, perf_counter() - began


if __name__ == "__main__":
    runs = []
    while sum(run[2] for run in runs) < REPEATING:
        runs.append(run_once(ctypes.CDLL(LIBRARY)))
    print(*min(runs, key=lambda run: run[2]))
