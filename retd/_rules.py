"""The update rules, as the kernel runs them.

Each rule is written for one run and computes eight (see `_lanes.py`). They all use
psi = x - gamma x', which the learners share, so that the TD error is
delta = reward - theta . psi. A whole step's rule returns delta.
"""

from retd._lanes import Lanes, Mask, fused, inline, where
from retd._vectors import Vector, add, add_both, blend, dot, residual, scale

TD, ETD, RETD, TETD, GTD, GTD2, TDC, TDRC, ETD_LAMBDA, RETD_LAMBDA = range(10)
WITH_OMEGA = RETD, RETD_LAMBDA
EVERY_STEP = RETD, ETD_LAMBDA, RETD_LAMBDA  # the others' theta rests while rho is zero


@inline
def td_error(theta: Vector, psi: Vector, reward: Lanes) -> Lanes:
    return residual(reward, theta, psi)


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
    alpha: Lanes,
    c: Lanes,
) -> Lanes:
    """theta += alpha (g - omega) x,  omega += alpha (g - (1 + c) omega).

    Here g = weight delta.
    """
    delta = td_error(theta, psi, reward)
    step = fused(alpha * weight, delta, -alpha * omega[0])  # alpha (g - omega)
    add(theta, step, x)
    omega[0] += fused(-alpha * c, omega[0], step)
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
    second: Lanes,
) -> Lanes:
    """theta += alpha rho (h . x) psi,  h += second rho (delta x - h)."""
    delta, k = td_error(theta, psi, reward), second * rho
    add(theta, alpha * rho * dot(h, x), psi)
    blend(h, 1 - k, k * delta, x)
    return delta


@inline
def regress(h: Vector, x: Vector, pull: Lanes, second: Lanes, keep: Lanes) -> Lanes:
    """h = keep h + (pull - second p) x. Returns p = h . x.

    This is one half of GTD2, TDC and TDRC, with h's stepsize `second` and
    pull = second rho delta. Only TDRC's keep = 1 - second beta differs from one.
    """
    p = dot(h, x)
    blend(h, keep, fused(-second, p, pull), x)
    return p


@inline
def descend(
    kind: int, theta: Vector, x: Vector, psi: Vector, delta: Lanes, p: Lanes, k: Lanes
) -> None:
    """The other half, with k = alpha rho: theta += k p psi for GTD2."""
    if kind == GTD2:
        add(theta, k * p, psi)
    else:  # in all, k (delta x - p gamma x')
        add_both(theta, k * p, psi, k * (delta - p), x)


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
    alpha: Lanes,
    c: Lanes,
    lam: Lanes,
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
