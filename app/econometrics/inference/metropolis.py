"""Independence Metropolis-Hastings, proposing from the maximum likelihood estimate.

No proposal depends on the chain, so all are scored at once, and accepted or rejected afterwards.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.econometrics.arrays import Floats, Integers
from app.econometrics.inference.likelihood import Likelihood
from app.econometrics.inference.priors import Prior
from app.econometrics.inference.proposals import StudentT
from app.econometrics.threads import map_in_threads

_BATCH = 256


@dataclass(frozen=True)
class Chain:
    """The kept draws, on the working scale."""

    draws: Floats
    log_likelihoods: Floats
    acceptance_rate: float


def sample(
    likelihood: Likelihood,
    prior: Prior,
    theta: Floats,
    covariance: Floats,
    *,
    draws: int,
    burn_in: int,
    rng: np.random.Generator,
    progress: Callable[[float], None] = lambda _: None,
) -> Chain:
    """`theta` and `covariance` are the ML estimate's; `draws` includes `burn_in`."""
    proposal = _normal_approximation(prior, theta, covariance)
    candidates = np.vstack([theta, proposal.draw(draws, rng)])
    batches = [candidates[first : first + _BATCH] for first in range(0, len(candidates), _BATCH)]
    scored = []
    for values in map_in_threads(likelihood.values, batches):
        scored.append(values)
        progress(len(scored) / len(batches))
    log_likelihoods = np.concatenate(scored)
    weights = log_likelihoods + prior.log_density(candidates) - proposal.log_density(candidates)
    held = _accept_or_reject(weights, rng)
    accepted = held == np.arange(len(held))
    kept = held[1 + burn_in :]
    return Chain(candidates[kept], log_likelihoods[kept], float(accepted[1 + burn_in :].mean()))


def _normal_approximation(prior: Prior, theta: Floats, covariance: Floats) -> StudentT:
    scale = np.linalg.solve(np.eye(len(theta)) + covariance @ prior.precision, covariance)
    mean = theta + scale @ prior.precision @ (prior.mean - theta)
    root = np.asarray(np.linalg.cholesky((scale + scale.T) / 2))
    # The more dimensions, the more proposals a given weight in the tails wastes.
    return StudentT(mean, root, 6.0 + 2 * len(theta))


def _accept_or_reject(log_weights: Floats, rng: np.random.Generator) -> Integers:
    """The candidate that the chain holds after each, starting from the first."""
    weights = log_weights.tolist()
    handicaps = rng.standard_exponential(len(weights)).tolist()
    held = [0]
    for candidate in range(1, len(weights)):
        accepted = weights[candidate] + handicaps[candidate] > weights[held[-1]]
        held.append(candidate if accepted else held[-1])
    return np.array(held)
