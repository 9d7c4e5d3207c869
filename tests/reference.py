"""Every learner in plain Python, straight from its equations, sharing no code."""

import numpy as np

import retd

LEARNERS = [
    retd.TD(0.05),
    retd.ETD(0.02),
    retd.ETD(0.02, lam=0.6),
    retd.RETD(0.02, 0.7),
    retd.RETD(0.02, 0.7, lam=0.6),
    retd.RETD(retd.Harmonic(2, 50), 0.7),
    retd.TETD(0.02, 0),
    retd.TETD(0.02, 3),
    retd.GTD(0.05, 2),
    retd.GTD(retd.Harmonic(2, 50), 2),
    retd.GTD2(0.05, 2),
    retd.TDC(0.05, 2),
    retd.TDC(retd.Harmonic(2, 50), 2),
    retd.TDRC(0.05, 0.5),
    retd.TDRC(retd.Harmonic(2, 50), 0.5),
]


def random_task(seed, states=4, features=3, rewards=True, rare=False):
    """A task with forbidden actions, ends of episodes and varying discounts.

    If `rare`, the behavior takes the forbidden action seven times in eight.
    """
    rng = np.random.default_rng(seed)
    shape = states, 3, states
    target = rng.dirichlet([1, 1], states)
    return retd.Task(
        transitions=rng.dirichlet([1] * states, shape[:2]),
        rewards=rng.normal(size=shape) * rewards,
        target=np.column_stack([target, np.zeros(states)]),
        behavior=rng.dirichlet([9, 9, 126 if rare else 4], states),
        features=rng.normal(size=(states, features)) / features**0.5,
        discount=rng.choice([0, 0.7, 0.9, 0.9], shape),
        theta0=rng.normal(size=features),
    )


def run(task, learner, states, actions):
    """The weights and RETD's scalar at every step, the start included."""
    name = type(learner).__name__
    theta, omega, F = task.theta0, 0.0, 1.0
    h, e, previous_gamma, carries = 0 * theta, 0 * theta, 0.0, []
    thetas, omegas = [theta], [omega]
    for t, (s, a, end) in enumerate(zip(states, actions, states[1:], strict=False)):
        x, y, gamma = task.features[s], task.features[end], task.discount[s, a, end]
        rho = task.target[s, a] / task.behavior[s, a]
        delta = task.rewards[s, a, end] + gamma * theta @ y - theta @ x
        alpha, p = learner.alpha, h @ x
        if isinstance(alpha, retd.Harmonic):
            alpha = alpha.scale / (t + alpha.offset)
        if name == "TD":
            theta = theta + alpha * rho * delta * x
        elif name == "TETD":
            recent = carries[::-1][: learner.depth]
            theta = theta + alpha * (1 + np.cumprod(recent).sum()) * rho * delta * x
        elif name in ("ETD", "RETD"):
            lam = learner.lam
            e = rho * (previous_gamma * lam * e + (lam + (1 - lam) * F) * x)
            theta = theta + alpha * (delta * e - omega * x)
            if name == "RETD":
                omega += alpha * (F * rho * delta - (1 + learner.c) * omega)
        else:
            if name in ("GTD", "GTD2"):
                theta = theta + alpha * rho * (x - gamma * y) * p
            else:
                theta = theta + alpha * rho * (delta * x - gamma * y * p)
            if name == "GTD":
                h = h + alpha * learner.ratio * rho * (delta * x - h)
            elif name == "TDRC":
                h = h + alpha * ((rho * delta - p) * x - learner.beta * h)
            else:
                h = h + alpha * learner.ratio * (rho * delta - p) * x
        F, previous_gamma = 1 + gamma * rho * F, gamma
        carries.append(gamma * rho)
        thetas.append(theta)
        omegas.append(omega)
    return np.array(thetas), np.array(omegas)


def errors(task, thetas):
    """The RMS value error of each row, with values found by iteration."""
    chance = task.target[:, :, None] * task.transitions
    values = np.zeros(task.n_states)
    for _ in range(2_000):
        values = (chance * (task.rewards + task.discount * values)).sum(axis=(1, 2))
    return np.sqrt(((thetas @ task.features.T - values) ** 2).mean(axis=-1))
