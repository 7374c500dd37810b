"""The duration recursions as plain loops, which share nothing with the product."""

from math import exp, log

import numpy as np

STEP = {
    "acd": lambda c, x, e, big, extra: c["omega"] + c["alpha"] * x + c["beta"] * big + extra,
    "log_acd": lambda c, x, e, big, extra: exp(
        c["omega"] + c["alpha"] * x + c["beta"] * log(big) + extra
    ),
    "log_acd2": lambda c, x, e, big, extra: exp(
        c["omega"] + c["alpha"] * e + c["beta"] * log(big) + extra
    ),
}


def expectations(form, regimes, x, regime=None, z=None, start=None):
    """Ψ, given a dictionary of coefficients for each regime."""
    big = [start or float(np.mean(x))]
    for i in range(1, len(x)):
        c = regimes[0 if regime is None else regime[i]]
        extra = 0.0 if z is None else c["log_volume"] * z[i]
        big.append(STEP[form](c, x[i - 1], x[i - 1] / big[-1], big[-1], extra))
    return np.array(big)


def simulate(form, regimes, errors, regime=None, z=None):
    x, big = [errors[0]], 1.0
    for i in range(1, len(errors)):
        c = regimes[0 if regime is None else regime[i]]
        extra = 0.0 if z is None else c["log_volume"] * z[i]
        big = STEP[form](c, x[-1], errors[i - 1], big, extra)
        x.append(big * errors[i])
    return np.array(x)
