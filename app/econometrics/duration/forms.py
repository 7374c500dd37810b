"""The forms of the recursion.

Each runs a state h, which its link ties to Ψ, on news from the last duration (primed):

    h = ω + α·news′ + β·h′ + (a second coefficient)·(second news)′ + Σ γ·covariate

The functions run on lanes in the compiled recursion, and on arrays in simulation.
"""

from collections.abc import Callable
from dataclasses import dataclass

from numba.extending import register_jitable

from app.econometrics.compiled.lanes import Real, exp, log

News = Callable[[Real, Real, Real, Real, Real], tuple[Real, Real, Real]]
"""(x, ln x, ψ, ε, the news's power) to the news, and its derivatives by ψ and by the power."""


@dataclass(frozen=True)
class Link:
    state: Callable[[Real, Real], Real]
    """(ψ, the link's power) to h."""
    expectation: Callable[[Real, Real, Real], tuple[Real, Real, Real, Real]]
    """(h, x, the link's power) to ψ, ε, and ψ's derivatives by h and by the power."""


@dataclass(frozen=True)
class Form:
    name: str
    link: Link
    news: News
    second: tuple[str, News] | None = None  # the coefficient's name, and its news
    powers: tuple[str, str] | None = None  # the names of the link's power and the news's
    smooth: bool = True


@register_jitable
def _linear_state(psi: Real, _power: Real) -> Real:
    return exp(psi)


@register_jitable
def _linear_expectation(h: Real, x: Real, _power: Real) -> tuple[Real, Real, Real, Real]:
    inverse = 1.0 / h
    return log(h), x * inverse, inverse, 0.0


@register_jitable
def _log_state(psi: Real, _power: Real) -> Real:
    return psi


@register_jitable
def _log_expectation(h: Real, x: Real, _power: Real) -> tuple[Real, Real, Real, Real]:
    return h, x * exp(-h), 1.0, 0.0


LINEAR = Link(_linear_state, _linear_expectation)  # h = Ψ
LOGARITHMIC = Link(_log_state, _log_expectation)  # h = ψ = ln Ψ


@register_jitable
def duration(x: Real, log_x: Real, psi: Real, eps: Real, power: Real) -> tuple[Real, Real, Real]:
    return x, 0.0, 0.0


@register_jitable
def error(x: Real, log_x: Real, psi: Real, eps: Real, power: Real) -> tuple[Real, Real, Real]:
    return eps, -eps, 0.0


FORMS = {
    form.name: form
    for form in (
        # Ψ = ω + α x′ + β Ψ′ (Engle and Russell 1998)
        Form("acd", LINEAR, duration),
        # ψ = ω + α x′ + β ψ′ (Sunada 2020)
        Form("log_acd", LOGARITHMIC, duration),
        # ψ = ω + α ε′ + β ψ′ (Bauwens and Giot 2000)
        Form("log_acd2", LOGARITHMIC, error),
    )
}
