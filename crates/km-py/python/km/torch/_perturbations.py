"""Networks that propose ``v``, under the envelopes of Martin and Belgioioso.

Each is called as ``(x, residual, t)``: by :func:`unroll` with a batch of tensors, and by
:func:`km.fixed_point` with the arrays of one problem.
"""

import inspect
from collections.abc import Callable
from math import expm1, inf, log1p
from typing import Any

import torch
from torch import Tensor, nn

from .._parts import Part
from ._catalogue import Map, on_tensors, to_array


class Geometric(nn.Module):
    """The envelope ``φρᵗ``, whose sum is ``φ / (1 − ρ)``. The scale ``φ`` is trained."""

    def __init__(self, scale: float = 1.0, rate: float = 0.95) -> None:
        super().__init__()
        if not 0 < rate < 1:
            raise ValueError(f"the envelope's rate is {rate}, but must be between 0 and 1")
        self.scale, self.rate = nn.Parameter(torch.tensor(float(scale))), rate

    def forward(self, t: int) -> Tensor:
        return self.scale * self.rate**t


class Polynomial(nn.Module):
    """An envelope that decays as ``φt⁻ᵖ``, and sums to ``φ / (p − 1)``. The scale is trained."""

    def __init__(self, scale: float = 1.0, power: float = 2.0) -> None:
        super().__init__()
        if not 1 < power < inf:
            raise ValueError(f"the envelope's power is {power}, but must be above 1")
        self.scale, self.power = nn.Parameter(torch.tensor(float(scale))), power

    def forward(self, t: int) -> Tensor:
        exponent = 1 - self.power
        share: float = (t + 1) ** exponent * expm1(exponent * log1p(1 / (t + 1))) / exponent
        return self.scale * share


class Lstm(nn.Module):
    """The paper's network: layers of LSTM, and a linear head that starts small."""

    def __init__(self, dim: int, width: int = 16, layers: int = 2, inputs: int | None = None):
        super().__init__()
        sizes = [dim if inputs is None else inputs] + [width] * (layers - 1)
        self.cells = nn.ModuleList(nn.LSTMCell(size, width) for size in sizes)
        self.head = nn.Linear(width, dim)
        with torch.no_grad():
            self.head.weight.mul_(0.1)
            self.head.bias.mul_(0.1)

    def forward(self, features: Tensor, state: Any) -> tuple[Tensor, Any]:
        new = []
        for cell, own in zip(self.cells, state or [None] * len(self.cells), strict=True):
            new.append(cell(features, own))
            features = new[-1][0]
        return self.head(features), new


class _Proposer(nn.Module):
    def forward(self, x: Any, residual: Any, t: int) -> Any:
        if isinstance(x, Tensor):
            return self._propose(x, residual, t)
        device = next(self.parameters(), torch.empty(0)).device
        batch = [torch.as_tensor(part, device=device)[None] for part in (x, residual)]
        with torch.no_grad():
            return to_array(self._propose(batch[0], batch[1], t)[0])

    def _propose(self, x: Tensor, residual: Tensor, t: int) -> Tensor:
        raise NotImplementedError


class Perturbation(_Proposer):
    """``vᵗ = mᵗ tanh(δᵗ)``, which is summable whatever the network's output ``δᵗ`` is.

    Args:
        network: Takes a batch of features, and returns as many numbers for each as ``x`` has. A
            recurrent one also takes a state, which is ``None`` at first, and returns the pair of
            its output and the next state. PyTorch's own recurrent layers and cells will do.
        envelope: Gives ``mᵗ``. By default it is :class:`Geometric`.
        features: Makes the network's input from ``x`` and the residual. By default it is ``x``,
            with one flat row for each problem.
    """

    def __init__(
        self,
        network: nn.Module,
        envelope: nn.Module | None = None,
        features: Callable[[Tensor, Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__()
        self.network, self.features = network, features
        self.envelope = Geometric() if envelope is None else envelope
        arguments = inspect.signature(network.forward).parameters.values()
        self._is_recurrent = sum(it.kind < it.VAR_POSITIONAL for it in arguments) > 1
        self.reset()

    def reset(self) -> None:
        """Forgets the recurrent state. It does so by itself when a run begins."""
        self._state: Any = None
        self._last = -1

    def _propose(self, x: Tensor, residual: Tensor, t: int) -> Tensor:
        if t <= self._last:
            self.reset()
        self._last = t
        given = x.reshape(len(x), -1) if self.features is None else self.features(x, residual)
        output = self._run(given.to(next(self.network.parameters(), given).dtype))
        if output.numel() != x.numel():
            shapes = f"shape {tuple(output.shape)}, but x has shape {tuple(x.shape)}"
            raise ValueError(f"the network returned {shapes}")
        v: Tensor = self.envelope(t).to(x.dtype) * output.reshape(x.shape).to(x.dtype).tanh()
        return v

    def _run(self, features: Tensor) -> Any:
        if not self._is_recurrent:
            return self.network(features)
        if isinstance(self.network, nn.RNNCellBase):
            self._state = self.network(features, self._state)
            return self._state if isinstance(self._state, Tensor) else self._state[0]
        if isinstance(self.network, nn.RNNBase):
            features = features.unsqueeze(int(self.network.batch_first))
        output, self._state = self.network(features, self._state)
        return output


class DavisYin(_Proposer):
    """Davis–Yin splitting for ``min f(x) + g(x) + h(x)``, with all three of its perturbations::

        x = prox_h(z) + vx;   y = prox_g(2x − z − γ∇f(x)) + vy;   z⁺ = z + λ(y − x) + vz

    Together they are one perturbation of :meth:`operator`, and the module returns that.

    Args:
        f, g, h: Parts of the catalogue, or on tensors the gradient and the two proximal maps.
        step, relaxation: ``γ`` and ``λ``. The loop must be given the same relaxation.
        vx, vy, vz: Each is a :class:`Perturbation`, and may be left out.
    """

    def __init__(
        self,
        f: Part | Map,
        g: Part | Map,
        h: Part | Map,
        *,
        step: float,
        relaxation: float = 1.0,
        vx: nn.Module | None = None,
        vy: nn.Module | None = None,
        vz: nn.Module | None = None,
    ) -> None:
        super().__init__()
        self._maps = [on_tensors(it, step=step) if isinstance(it, Part) else it for it in (f, g, h)]
        self.step, self.relaxation, self.vx, self.vy, self.vz = step, relaxation, vx, vy, vz

    def operator(self, z: Tensor) -> Tensor:
        """The unperturbed ``T``, as :class:`km.splitting.DavisYin` has it."""
        return z + self._difference(z, 0)

    def _difference(self, z: Tensor, vx: Tensor | int) -> Tensor:
        gradient, prox_g, prox_h = self._maps
        x = prox_h(z) + vx
        return prox_g(2 * x - z - self.step * gradient(x)) - x

    def _propose(self, x: Tensor, residual: Tensor, t: int) -> Tensor:
        vx, vy, vz = (0 if v is None else v(x, residual, t) for v in (self.vx, self.vy, self.vz))
        moved = residual if self.vx is None else self._difference(x, vx)
        v: Tensor = self.relaxation * (moved - residual + vy) + vz
        return v
