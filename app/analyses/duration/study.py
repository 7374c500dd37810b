"""A duration study, from request to outcome."""

from collections.abc import Callable

import polars as pl
from sqlalchemy import Connection

from app.analyses.duration import design
from app.analyses.duration.cautions import sample_warnings
from app.analyses.duration.fitting import fit_all
from app.analyses.duration.models import DEFAULT_STUDY, Model, expand_preset
from app.analyses.duration.reporting import report
from app.analyses.duration.request import DurationRequest
from app.analyses.duration.result import DurationResult, SampleSummary
from app.analyses.duration.sample import prepare
from app.analyses.estimation import compare, with_posterior
from app.analyses.outcome import Outcome, Progress, fingerprint
from app.analyses.selection import check_window, choose_instrument, select_ticks
from app.analyses.stages import Stages
from app.econometrics.compiled.kernel import announcing_compilation
from app.econometrics.duration.forms import FORMS
from app.econometrics.duration.likelihood import DurationLikelihood
from app.econometrics.duration.recursion import PATH, SLOPES, VALUES, recursion
from app.econometrics.supersmoother import RUNNING_LINES
from app.errors import Invalid
from app.market.diurnal import fit_curve
from app.store.database import Database

_SAMPLING_WEIGHT = 10  # beside one maximum likelihood fit
_SERIES = ("time", "seconds", "factor", "adjusted", "price", "volume", "scored")


def check(connection: Connection, request: DurationRequest) -> None:
    instrument = choose_instrument(connection, request.instrument, request.sample)
    for model in request.models or ():
        design.refuse_missing(model, has_volume=instrument.has_volume)
    check_window(connection, instrument, request.sample)


def run(
    database: Database, request: DurationRequest, progress: Progress
) -> Outcome[DurationRequest, DurationResult]:
    count = len(request.models or DEFAULT_STUDY)
    stages = Stages(progress, 3 + count * (1 + _SAMPLING_WEIGHT * bool(request.mcmc)))
    with announcing_compilation(stages.compiling):
        return _run(database, request, stages)


def warm_up() -> None:
    RUNNING_LINES.load()
    for purpose in (SLOPES, PATH, VALUES):
        for form in ("acd", "log_acd"):
            recursion(FORMS[form], purpose).load()


def _run(
    database: Database, request: DurationRequest, stages: Stages
) -> Outcome[DurationRequest, DurationResult]:
    stages.begin("preparing the durations", 2)
    with database.read() as connection:
        instrument = choose_instrument(connection, request.instrument, request.sample)
        selection = select_ticks(connection, instrument, request.sample)
    prepared = prepare(selection, request.sample)
    ticks, events, durations = selection.ticks, prepared.events, prepared.frame
    curve = fit_curve(durations)
    durations = durations.with_columns(factor=curve.factors(durations)).with_columns(
        adjusted=pl.col("seconds") / pl.col("factor")
    )
    warnings = list(sample_warnings(selection, request.sample, prepared))
    if curve.floored:
        warnings.append(
            f"The diurnal curve was not positive at {curve.floored} times of day, and was raised "
            "there to the shortest duration. More days make it steadier."
        )

    models, likelihoods = _lay_out(request, durations, instrument.has_volume, warnings.append)
    fitted = fit_all(likelihoods, stages)
    if request.mcmc:
        for position, each in enumerate(fitted):
            stages.begin(f"sampling {each.name}", _SAMPLING_WEIGHT)
            likelihoods[each.name].load_kernels(sampling=True)
            fitted[position] = with_posterior(each, request.mcmc, request.seed, stages.advance)

    stages.begin("summarising")
    reports = [report(m, likelihoods[m.name], f) for m, f in zip(models, fitted, strict=True)]
    fits = [each.fit for each in reports]
    summary = SampleSummary(
        ticks=ticks.height,
        events=events.height,
        durations=durations.height,
        scored=int(durations["scored"].sum()),
        total_seconds=float(durations["seconds"].sum()),
        price_rises=int((durations["price_change"] > 0).sum()),
        mean_adjusted=durations["adjusted"].to_numpy().mean(),
    )
    tables = {"series": durations.select(_SERIES), "diurnal": curve.knots}
    for position, reported in enumerate(reports):
        tables |= {f"{name}/{position}": table for name, table in reported.tables.items()}
    return Outcome(
        request.model_copy(
            update={"instrument": instrument.id, "sample": prepared.sample, "models": models}
        ),
        DurationResult(**compare(request, fits, warnings), sample=summary, fits=fits),
        fingerprint(ticks),
        instrument.timezone,
        {"fits": [each.state for each in reports]},
        tables,
    )


def _lay_out(
    request: DurationRequest, durations: pl.DataFrame, has_volume: bool, warn: Callable[[str], None]
) -> tuple[list[Model], dict[str, DurationLikelihood]]:
    """A model that was asked for must be possible; one of the default study may be dropped."""
    models, likelihoods = [], {}
    for model in request.models or [Model(**expand_preset(name)) for name in DEFAULT_STUDY]:
        try:
            design.refuse_missing(model, has_volume=has_volume)
            structure, data = design.structure_of(model), design.observations_of(model, durations)
            design.refuse_unidentified(model, structure, data)
        except Invalid as refusal:
            if request.models:
                raise
            warn(f"Left out of the default study: {refusal.detail}")
        else:
            models.append(model)
            likelihoods[model.name] = DurationLikelihood(structure, data)
    return models, likelihoods
