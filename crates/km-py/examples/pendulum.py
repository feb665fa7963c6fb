"""Model predictive control raises a pendulum, whose dynamics are linearised at each step."""

import numpy as np

import km

dt, horizon, most_torque = 0.05, 20, 8.0
# Each step has a torque, and then the angle from upright and the speed that follow.
P, state = np.diag(np.tile([0.01, 10.0, 0.1], horizon)), np.array([0.8, 0.0])


def linearised(angle):
    move = np.array([[1, dt], [9.81 * dt * np.cos(angle), 1]])
    drift = np.array([0, 9.81 * dt * (np.sin(angle) - angle * np.cos(angle))])
    now, before = np.c_[[0, -dt], np.eye(2)], np.c_[[0, 0], -move]
    dynamics = np.kron(np.eye(horizon), now) + np.kron(np.eye(horizon, k=-1), before)
    known = np.r_[drift + move @ state, np.tile(drift, horizon - 1)]
    A, limit = np.r_[dynamics, np.eye(3 * horizon)[::3]], np.full(horizon, most_torque)
    return A, np.r_[known, -limit], np.r_[known, limit]


solver = km.Solver(P, linearised(state[0])[0], warm_start=True)
for _ in range(100):
    A, l, u = linearised(state[0])
    solver.update(A=A)
    result = solver.solve(0, l, u)
    assert result.status == "solved"
    state = state + dt * np.array([state[1], 9.81 * np.sin(state[0]) + result.x[0]])
print(f"The pendulum ends {state[0]:.1e} radians from upright.")
