"""Figure 2 of Martin and Belgioioso: a trained LSTM finds where a ball meets a plane."""

import matplotlib.pyplot as plt
import torch

import km

STEPS, EPOCHS = 200, 150
torch.manual_seed(0)
ball = km.torch.on_tensors(km.sets.Ball([0, 0, -0.99], 1.0))
plane = km.torch.on_tensors(km.sets.Hyperplane([0, 0, 1], 0))


def T(x):
    return plane(ball(x))


def starts(count):
    return 0.25 + 0.5 * torch.rand(count, 3, dtype=torch.float64)


def distances(iterates):
    """To the disc where the two sets meet, in the mean over the problems."""
    radial = (iterates[..., :2].norm(dim=-1) - (1 - 0.99**2) ** 0.5).clamp(min=0)
    return radial.hypot(iterates[..., 2]).mean(1)


def anderson(x0):
    seen = []
    run = km.Accelerator(tolerance=1e-14).start(x0.numpy())
    for _ in range(STEPS + 1):
        seen.append(torch.tensor(run.result.x if run.done else run.x))
        if not run.done:
            run.tell(T(seen[-1]).numpy())
    return torch.stack(seen)


learned = km.torch.Perturbation(km.torch.Lstm(3), km.torch.Geometric(rate=0.95))
optimizer = torch.optim.Adam(learned.parameters(), lr=0.02)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, EPOCHS, eta_min=0.001)
training, test = starts(32), starts(32)
for _ in range(EPOCHS):
    optimizer.zero_grad()
    km.torch.discounted_loss(km.torch.unroll(T, training, learned, steps=STEPS)).backward()
    torch.nn.utils.clip_grad_norm_(learned.parameters(), 1.0)
    optimizer.step()
    schedule.step()

curves = {
    "plain": distances(km.torch.unroll(T, test, steps=STEPS)),
    "learned": distances(km.torch.unroll(T, test, learned, steps=STEPS).detach()),
    "Anderson": distances(torch.stack([anderson(x0) for x0 in test], dim=1)),
}
for name, curve in curves.items():
    print(f"{name}: {curve[20]:.1e} from the solutions at step 20")
    plt.semilogy(curve.clamp(min=1e-12), label=name)
plt.gca().set(xlabel="step", ylabel="mean distance to the solutions")
plt.legend().figure.savefig("figure2.png")
