"""Climbs from several starts at once, by damped scoring steps."""

from dataclasses import dataclass

import numpy as np

from app.econometrics.arrays import Flags, Floats
from app.econometrics.inference.likelihood import Likelihood

_STEPS = 60
_SAME_HILL = 1.0  # squared standard errors between two climbers that need not both go on


@dataclass(frozen=True)
class Summit:
    """Where a climb ended. Whether that is a maximum is for Newton's method to tell."""

    theta: Floats
    value: float
    gradient: Floats
    information: Floats


def climb(likelihood: Likelihood, starts: Floats, arrived: float = 1e-7) -> list[Summit]:
    """The distinct ends of the climbs, highest first; none if no start is admissible.

    A climb ends once its next step promises to gain less than half of `arrived`.
    """
    lower, upper = likelihood.bounds
    theta = np.clip(starts, lower, upper)
    first = likelihood.slopes(theta)
    admissible = np.isfinite(first.value)
    theta, value = theta[admissible], first.value[admissible]
    gradient, information = first.gradient[admissible], first.information[admissible]
    curvature = information.copy()
    damping, reach = np.zeros(len(theta)), np.ones(len(theta))
    distinct = np.ones(len(theta), dtype=bool)
    going = np.flatnonzero(distinct)

    for _ in range(_STEPS):
        if not len(going):
            break
        free = free_to_move(theta[going], gradient[going], lower, upper)
        step = _solve(curvature[going], gradient[going], damping[going], free)
        promise = (step * gradient[going]).sum(axis=1) * reach[going]
        target = np.clip(theta[going] + reach[going, None] * step, lower, upper)

        # A climber about to step up to where a higher one stands has nothing to add.
        apart = target[:, None, :] - theta
        near = np.einsum("gmi,mij,gmj->gm", apart, information, apart) < _SAME_HILL
        joined = (near & distinct & (value > value[going, None])).any(axis=1)
        distinct[going[joined]] = False
        onward = ~joined & (promise > arrived)
        going, target = going[onward], target[onward]
        if not len(going):
            break

        there = likelihood.slopes(target)
        rose = there.value > value[going]
        up, down = going[rose], going[~rose]
        curvature[up] = _with_secant(
            there.information[rose], target[rose] - theta[up], gradient[up] - there.gradient[rose]
        )
        theta[up], value[up] = target[rose], there.value[rose]
        gradient[up], information[up] = there.gradient[rose], there.information[rose]
        damping[up] /= 10
        reach[up] = np.minimum(1.0, 2 * reach[up])
        curvature[down] = information[down]
        damping[down] = np.maximum(1e-5, 10 * damping[down])
        reach[down] /= 2

    order = [int(row) for row in np.argsort(-value) if distinct[row] or value[row] == value.max()]
    return [Summit(theta[row], value[row], gradient[row], information[row]) for row in order]


def free_to_move(theta: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Flags:
    """False for a parameter that the gradient presses against its bound."""
    return ~(((theta <= lower) & (gradient < 0)) | ((theta >= upper) & (gradient > 0)))


def _solve(curvature: Floats, gradient: Floats, damping: Floats, free: Flags) -> Floats:
    """Marquardt's step, solved with a unit diagonal so that no parameter's units matter."""
    diagonal = np.einsum("mii->mi", curvature)
    scale = np.where(free & (diagonal > 0), 1 / np.sqrt(np.maximum(diagonal, 1e-300)), 0.0)
    scaled = curvature * scale[:, :, None] * scale[:, None, :]
    scaled += (damping + 1e-12)[:, None, None] * np.eye(gradient.shape[1])
    return np.asarray(scale * np.linalg.solve(scaled, (scale * gradient)[:, :, None])[:, :, 0])


def _with_secant(information: Floats, step: Floats, fall: Floats) -> Floats:
    """The BFGS correction: along the last step, the curvature met replaces that expected."""
    pushed = np.einsum("mij,mj->mi", information, step)
    expected, met = (pushed * step).sum(axis=1), (fall * step).sum(axis=1)
    # After a long stride, the average curvature along it says little of its end.
    trusted = (met > 0.05 * expected) & (expected > 0) & (expected < 100)
    gain = np.divide(1, met, out=np.zeros_like(met), where=trusted)[:, None]
    loss = np.divide(1, expected, out=np.zeros_like(met), where=trusted)[:, None]
    gained, lost = (gain * fall)[:, :, None], (loss * pushed)[:, :, None]
    return np.asarray(information + gained * fall[:, None, :] - lost * pushed[:, None, :])
