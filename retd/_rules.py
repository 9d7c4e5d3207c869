"""The update rules, as the kernel runs them.

Each rule is written for one run and computes eight (see `_lanes.py`). They all use
psi = x - gamma x', which the learners share, so that the TD error is
delta = reward - theta . psi. A whole step's rule returns delta.
"""

from retd._lanes import Lanes, Mask, inline, where
from retd._vectors import Vector, add, blend, dot, scale

TD, ETD, RETD, TETD, GTD, GTD2, TDC, TDRC, ETD_LAMBDA, RETD_LAMBDA = range(10)
WITH_OMEGA = RETD, RETD_LAMBDA
EVERY_STEP = RETD, ETD_LAMBDA, RETD_LAMBDA  # the others' theta rests while rho is zero


@inline
def td_error(theta: Vector, psi: Vector, reward: Lanes) -> Lanes:
    return reward - dot(theta, psi)


@inline
def td(
    theta: Vector, x: Vector, psi: Vector, reward: Lanes, weight: Lanes, alpha: Lanes
) -> Lanes:
    """theta += alpha weight delta x, where weight is rho (TD) or F rho (ETD, TETD)."""
    delta = td_error(theta, psi, reward)
    add(theta, alpha * weight * delta, x)
    return delta


@inline
def retd(
    theta: Vector,
    omega: Vector,
    x: Vector,
    psi: Vector,
    reward: Lanes,
    weight: Lanes,
    alpha: float,
    c: float,
) -> Lanes:
    """theta += alpha (g - omega) x,  omega += alpha (g - (1 + c) omega)."""
    delta = td_error(theta, psi, reward)
    g = weight * delta
    add(theta, alpha * (g - omega[0]), x)
    omega[0] += alpha * (g - (1 + c) * omega[0])
    return delta


@inline
def gtd(
    theta: Vector,
    h: Vector,
    x: Vector,
    psi: Vector,
    reward: Lanes,
    rho: Lanes,
    alpha: Lanes,
    ratio: float,
) -> Lanes:
    """theta += alpha rho (h . x) psi,  h += alpha ratio rho (delta x - h)."""
    delta, second = td_error(theta, psi, reward), alpha * ratio * rho
    add(theta, alpha * rho * dot(h, x), psi)
    blend(h, 1 - second, second * delta, x)
    return delta


@inline
def regress(
    kind: int, h: Vector, x: Vector, target: Lanes, second: float, beta: float
) -> Lanes:
    """h += second (target - p) x, less second beta h for TDRC. Returns p = h . x.

    This is one half of GTD2, TDC and TDRC, whose target is rho delta.
    """
    p = dot(h, x)
    blend(h, 1 - second * beta if kind == TDRC else 1, second * (target - p), x)
    return p


@inline
def descend(
    kind: int, theta: Vector, x: Vector, psi: Vector, delta: Lanes, p: Lanes, k: Lanes
) -> None:
    """The other half, with k = alpha rho: theta += k p psi for GTD2."""
    add(theta, k * p, psi)
    if kind != GTD2:  # in all, k (delta x - p gamma x')
        add(theta, k * (delta - p), x)


@inline
def truncate(traces: Vector, linked: Mask, carry: Lanes) -> Lanes:
    """Advance TETD's traces, and return the longest as it was.

    traces[k] is the follow-on trace of the last k steps. Where the step is not
    `linked` to them, a ratio of zero has come between and set them all to one.
    """
    longest = where(linked, traces[len(traces) - 1], 1)
    for k in range(len(traces) - 1, 0, -1):
        traces[k] = 1 + carry * where(linked, traces[k - 1], 1)
    return longest


@inline
def eligibility(
    theta: Vector,
    omega: Vector,
    e: Vector,
    x: Vector,
    psi: Vector,
    reward: Lanes,
    rho: Lanes,
    gamma: Lanes,
    F: Lanes,
    alpha: float,
    c: float,
    lam: float,
) -> Lanes:
    """e = rho (gamma lam e + M x),  theta += alpha (delta e - omega x).

    Between steps `e` holds gamma lam e. ETD has no omega: its vector is empty.
    """
    delta = td_error(theta, psi, reward)
    emphasis = lam + (1 - lam) * F
    blend(e, rho, rho * emphasis, x)
    add(theta, alpha * delta, e)
    scale(e, gamma * lam)
    if len(omega):
        add(theta, -alpha * omega[0], x)
        omega[0] += alpha * (F * rho * delta - (1 + c) * omega[0])
    return delta
