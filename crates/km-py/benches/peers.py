"""Runs the other solvers for ``cargo xtask bench``, which judges their answers.

A request is a line on standard input. An array is its number of bytes and then its doubles.

- ``load`` is followed by the arrays that :func:`load` reads.
- ``variants|PEER`` is answered by a line with the names of the ways to run that peer.
- ``run|PEER|VARIANT|TOLERANCE|LIMIT|PATIENCE`` is answered by the seconds of the set-up and the
  number of answers. Each then has four arrays: its claim and seconds, ``x``, ``y`` and ``s``.
"""

import os
import sys
import warnings
from functools import partial
from itertools import product
from time import perf_counter

import numpy as np
import scipy.sparse
from cone_solvers import AsCones, Clarabel, Scs
from kkt import INFINITE
from solvers import GAVE_UP, Afresh, ByStage, Daqp, Family, Highs, Osqp, Piqp, is_banded

CONES = "zero", "nonnegative", "second_order", "semidefinite", "exponential"
# Beyond these, a dense solver is far behind, and cannot be stopped.
MOST_DENSE, MOST_DENSE_ROWS = 700, 2500
FEWEST_ANSWERS = 3


def variants(peer, family):
    """Each way to run the peer on this family, by name."""
    (m, n), is_single, changes = family.A[0].shape, len(family.q) == 1, any(family.changes)
    is_small, is_linear = n <= MOST_DENSE and m <= MOST_DENSE_ROWS, not family.P[0].count_nonzero()
    either, warm = (True, False), (False,) if is_single else (True, False)
    afresh = (True,) if is_single else either if changes else (False,)
    make, switches = {
        "DAQP": (Daqp, {"warm": warm, "bounds": either if is_small else (), "afresh": afresh}),
        "OSQP": (Osqp, {"warm": warm, "polished": either, "watchful": (is_small,)}),
        "PIQP": (
            Piqp,
            {
                "dense": either if is_small else (False,),
                "multistage": either if peer == "PIQP" and is_banded(family) else (False,),
            },
        ),
        "HiGHS": (
            Highs,
            {
                # Its QP solver takes no start.
                "warm": (is_linear and not is_single and not changes,),
                "interior": either if is_single and is_linear else (False,),
                "primal": either if is_linear and not is_single else (False,),
            },
        ),
        "Clarabel": (Clarabel, {"refined": (False, True)}),
        "SCS": (Scs, {"warm": warm}),
    }[peer]
    takes_cones = make in (Clarabel, Scs)
    if family.cones and not takes_cones:
        return {}
    found = {}
    for values in product(*switches.values()):
        options = dict(zip(switches, values, strict=True))
        if options.get("afresh") and options["warm"]:
            continue
        if options.get("multistage") and options["dense"]:
            continue
        variant = partial(make, **options)
        if options.get("multistage"):
            variant = partial(ByStage, variant)
        if takes_cones and not family.cones:
            variant = partial(AsCones, variant)
        if changes and make is Highs:
            variant = partial(Afresh, variant)
        found[" ".join(name for name in options if options[name]) or "plain"] = variant
    return found


def run(make, family, tolerance, limit, patience):
    """The seconds of the set-up, and an answer for each instance that there was time for."""
    answers, set_up = [], 0.0
    try:
        solver = make(family, tolerance, limit)
        began = perf_counter()
        for instance in family:
            answers.append(solver(*instance))
            is_enough = len(answers) >= FEWEST_ANSWERS or answers[-1][0] == GAVE_UP
            if is_enough and perf_counter() - began > patience:
                break
        set_up = solver.set_up
    except Exception as error:
        print(f"  a peer failed: {error!r}", file=sys.stderr)
        answers.append((GAVE_UP, 0.0, [], [], []))
    return set_up, answers


def load(receive):
    count, n, m, has_cones = map(int, receive())
    stacks = []
    for shape in ((n, n), (m, n)):
        places, values = receive().astype(np.int32).reshape(-1, 2).T, receive()
        each = values.reshape(-1, places.shape[1]) if values.size else [values]
        stacks.append([scipy.sparse.csc_matrix((own, tuple(places)), shape) for own in each])
    vectors = [receive().reshape(count, width) for width in (n, m, m)]
    cones = {key: [*map(int, receive())] for key in CONES[: has_cones * len(CONES)]}
    cones |= {key: cones[key][0] for key in cones.keys() - {"second_order", "semidefinite"}}
    cones |= {"power": receive().tolist()} if has_cones else {}
    for bound in vectors[1:]:
        bound[abs(bound) >= INFINITE] *= np.inf
    return Family(*stacks, *vectors, cones)


def serve(requests, replies):
    def receive():
        return np.frombuffer(requests.read(int.from_bytes(requests.read(8), "little"))).copy()

    def send(values):
        data = np.asarray(values, "<f8").tobytes()
        replies.write(len(data).to_bytes(8, "little") + data)

    for line in requests:
        match line.decode().rstrip().split("|"):
            case ["load"]:
                family = load(receive)
            case ["variants", peer]:
                replies.write("|".join(variants(peer, family)).encode() + b"\n")
            case ["run", peer, name, *numbers]:
                set_up, answers = run(variants(peer, family)[name], family, *map(float, numbers))
                send([set_up, len(answers)])
                for claim, seconds, x, y, s in answers:
                    for array in ([claim, seconds], x, y, s):
                        send(array)
        replies.flush()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # Some solvers print whatever they are told, so the replies take a descriptor of their own.
    with os.fdopen(os.dup(1), "wb") as pipe:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        serve(sys.stdin.buffer, pipe)
