"""Beside ACDm and R, on the equity file. Both sides fit the same adjusted durations."""

import shutil
import subprocess
from functools import partial
from itertools import product
from pathlib import Path

from app.analyses.duration import design
from app.analyses.duration.fitting import fit_all
from app.analyses.duration.models import Model
from app.analyses.stages import Stages
from app.econometrics.supersmoother import supersmooth
from benchmarks.bench import EQUITY, adjusted, beside, laboratory, real_file, timed

FILE = real_file("equity_trades_2009.csv")


def peer(frame, folder):
    """Seconds and log-likelihood by name; nothing if R or ACDm is absent."""
    if not shutil.which("Rscript"):
        return {}
    frame.select("adjusted", "clock", "seconds").write_csv(folder / "durations.csv")
    command = ["Rscript", Path(__file__).with_suffix(".R"), FILE, folder / "durations.csv"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode not in (0, 3):
        raise RuntimeError(run.stderr)
    return {name: (float(a), float(b)) for name, a, b in map(str.split, run.stdout.splitlines())}


def fit(model, frame):
    likelihoods = {model.name: design.lay_out(model, frame, 1.0)}
    return fit_all([model], likelihoods, Stages(lambda *_: None, 1))[0].height


def prepare(lab):
    """As a user's file goes: read, stored, read back, merged and adjusted."""
    name = f"equity{next(NAMES)}"
    lab.upload_file(FILE, instrument=name)
    return adjusted(lab, EQUITY | {"instrument": name}).frame


NAMES = iter(range(1000))
with laboratory() as lab:
    frame = prepare(lab)
    theirs = peer(frame, lab.folder)
    for distribution, form in product(("exponential", "weibull", "burr"), ("acd", "log_acd2")):
        ours = timed(partial(fit, Model(form=form, distribution=distribution), frame), 9)
        target = 20 if distribution == "exponential" else 10
        beside(
            f"{form}, {distribution}", ours, "ACDm", theirs.get(f"{form}-{distribution}"), target
        )
    beside(
        "CSV to adjusted durations",
        (timed(partial(prepare, lab))[0], None),
        "ACDm",
        theirs.get("prepare"),
        20,
    )
    smooth = partial(supersmooth, frame["clock"].to_numpy(), frame["seconds"].to_numpy())
    beside("supersmoother", (timed(smooth, 21)[0], None), "R", theirs.get("supersmoother"), 1)
