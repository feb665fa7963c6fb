"""Trains a price forecast on what a battery earns by it, and compares that with least squares.

Prices have an evening spike that a linear forecast cannot follow. Least squares spreads its errors
evenly over the day, while training through the schedule moves them to where they cost least.
"""

import cvxpy as cp
import torch
from cvxpylayers.torch import CvxpyLayer

import km

HOURS, FEATURES = 24, 4
torch.manual_seed(0)

price, flow, level = cp.Parameter(HOURS), cp.Variable(HOURS), cp.Variable(HOURS + 1)
limits = [level[0] == 0.5, cp.diff(level) == flow]
limits += [flow >= -0.2, flow <= 0.15, level >= 0, level <= 1]
wear = 0.3 * cp.sum_squares(flow) + 0.02 * cp.sum_squares(level - 0.5)
battery = cp.Problem(cp.Minimize(price @ flow + wear), limits)
schedule = CvxpyLayer(battery, [price], [flow, level], solver=km.cvxpylayers.KM())

hours = torch.arange(HOURS, dtype=torch.float64)
daily, evening = 1 + 0.4 * torch.sin(torch.pi * hours / 12), torch.exp(-((hours - 19) ** 2) / 4)
effects = 0.1 * torch.randn(FEATURES, HOURS, dtype=torch.float64)


def days(count):
    """The weather, with a column of ones, and the prices that it brings."""
    weather = torch.randn(count, FEATURES, dtype=torch.float64)
    prices = daily + weather @ effects + 0.3 * torch.exp(1.5 * weather[:, :1]) * evening
    return torch.hstack([weather, torch.ones(count, 1)]), prices + 0.02 * torch.randn_like(prices)


def cost(forecast, prices):
    """What a day costs on average, when it is planned by the forecast and paid at the prices."""
    flow, level = schedule(forecast)
    worn = 0.3 * flow.square().sum(1) + 0.02 * (level - 0.5).square().sum(1)
    return ((prices * flow).sum(1) + worn).mean()


(weather, prices), (new_weather, new_prices) = days(512), days(1024)
fitted = torch.linalg.lstsq(weather, prices).solution
trained = fitted.clone().requires_grad_()
optimizer = torch.optim.Adam([trained], lr=0.01)
for _ in range(200):
    batch = torch.randint(len(weather), (64,))
    optimizer.zero_grad()
    cost(weather[batch] @ trained, prices[batch]).backward()
    optimizer.step()

forecasts = {
    "least squares": new_weather @ fitted,
    "trained through the battery": new_weather @ trained.detach(),
    "perfect foresight": new_prices,
}
costs = {name: cost(forecast, new_prices).item() for name, forecast in forecasts.items()}
for name, value in costs.items():
    print(f"{name}: {value:.4f} a day")
