"""The methods that users of a slow iteration run today, as peers for `accelerator.py`.

Each is called as `method(T, x0)`, and iterates until `T` stops it by raising `Finished`.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.optimize
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Operator = Callable[[Floats], Floats]
Method = Callable[[Operator, Floats], None]


class Finished(Exception):
    """Ends a peer's solve."""


class Counted:
    """`T`, with the same count and the same stopping test for every method."""

    def __init__(self, T: Operator, tolerance: float, limit: int) -> None:
        self.T, self.tolerance, self.limit = T, tolerance, limit
        self.calls = 0
        self.answer: Floats | None = None

    def __call__(self, x: Floats) -> Floats:
        self.calls += 1
        image = self.T(x)
        if np.linalg.norm(image - x) <= self.tolerance:
            self.answer = x.copy()
        if self.answer is not None or self.calls >= self.limit:
            raise Finished
        return image


def squarem(T: Operator, x: Floats) -> None:
    """Varadhan and Roland's scheme S3, with the step control of the R package."""
    longest = 1.0
    while True:
        once = T(x)
        twice = T(once)
        r, v = once - x, twice - 2 * once + x
        length = np.clip(np.linalg.norm(r) / max(np.linalg.norm(v), 1e-300), 1, longest)
        leap = x + 2 * length * r + length**2 * v
        x = twice if length == 1 else T(leap)
        allowed = 1 + np.linalg.norm(twice) / np.sqrt(len(x)) + np.linalg.norm(twice - once)
        if length > 1 and not np.linalg.norm(x - leap) <= allowed:
            x, longest = twice, max(1, longest / 4) if length == longest else longest
        elif length == longest:
            longest *= 4


class Anderson:
    """Type-II Anderson acceleration by updated QR factors.

    With `reuse`, it keeps the differences of that many earlier solves, and is IQN-ILS. A column
    whose part outside the newer ones is below `cut` is dropped, which is preCICE's filter QR2.
    """

    def __init__(self, memory: int, reuse: int = 0, cut: float = 1e-10) -> None:
        self.memory, self.reuse, self.cut = memory, reuse, cut
        self.solves = 0
        # Newest first: the solve that it is from, and the changes of the residual and the image.
        self.columns: list[tuple[int, Floats, Floats]] = []

    def __call__(self, T: Operator, x: Floats) -> None:
        self.solves += 1
        self.columns = [c for c in self.columns if self.solves - c[0] <= self.reuse]
        self.factorise()
        last: tuple[Floats, Floats] | None = None
        while True:
            image = T(x)
            if not np.isfinite(np.linalg.norm(image - x)):
                if last is None:
                    raise Finished
                x, last, self.columns = last[1], None, []
                continue
            r = image - x
            if last is not None and (size := np.linalg.norm(r - last[0])) > 0:
                self.insert((r - last[0]) / size, (image - last[1]) / size)
            last = r, image
            x = image - self.correction(r) if self.columns else image

    def factorise(self) -> None:
        if self.columns:
            changes = np.array([c[1] for c in self.columns]).T
            self.Q, self.R = scipy.linalg.qr(changes, mode="economic")

    def insert(self, change: Floats, moved: Floats) -> None:
        if len(self.columns) == min(self.memory, len(change)):
            self.delete(len(self.columns) - 1)
        self.columns.insert(0, (self.solves, change, moved))
        if len(self.columns) == 1:
            return self.factorise()
        try:
            self.Q, self.R = scipy.linalg.qr_insert(
                self.Q, self.R, change, 0, "col", rcond=1e-6, check_finite=False
            )
        except np.linalg.LinAlgError:
            self.factorise()
        while len(weak := np.flatnonzero(abs(self.R.diagonal()) < self.cut)):
            self.delete(weak[0])

    def delete(self, index: int) -> None:
        del self.columns[index]
        if rank := len(self.columns):
            Q, R = scipy.linalg.qr_delete(self.Q, self.R, index, which="col", check_finite=False)
            self.Q, self.R = Q[:, :rank], R[:rank]

    def correction(self, r: Floats) -> Floats:
        weights = scipy.linalg.solve_triangular(self.R, r @ self.Q, check_finite=False)
        return weights @ np.array([c[2] for c in self.columns])


def newton_krylov(T: Operator, x: Floats) -> None:
    """SciPy's Newton–Krylov method, with its defaults: LGMRES and Armijo's line search."""
    try:
        scipy.optimize.newton_krylov(lambda x: T(x) - x, x, f_tol=0, maxiter=10**6)
    except (ValueError, OverflowError) as breakdown:
        raise Finished from breakdown


def peers() -> dict[str, Method]:
    """One of each method, with no history. The usual winners come early, so losers stop soon."""
    methods: dict[str, Method] = {"SQUAREM": squarem}
    for cut in (1e-2, 1e-3, 1e-5):
        methods[f"IQN-ILS({cut:g})"] = Anderson(100, reuse=10, cut=cut)
    for memory in (40, 20, 10, 5):
        methods[f"Anderson({memory})"] = Anderson(memory)
    return methods | {"Newton–Krylov": newton_krylov}
