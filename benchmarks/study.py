"""The default study of five models on the equity file, from stored ticks to a result."""

from benchmarks.bench import EQUITY, laboratory, real_file, timed

with laboratory() as lab:
    lab.upload_file(real_file("equity_trades_2009.csv"), instrument="equity")
    for method in ("ml", "bayes"):
        seconds, outcome = timed(lambda method=method: lab.run(**EQUITY, method=method), 3)
        fitting = sum(fit.seconds for fit in outcome.result.fits)
        print(f"{method}: {seconds:.2f} s in all, {fitting:.2f} s of it in the five fits")
