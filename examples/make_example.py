"""Writes tocom_gold_simulated.csv. The ticks are simulated: no exchange ever printed them.

Five day sessions of gold futures in TOCOM's layout. Durations follow log_acd2 with a volume term,
under a curve that is slow at lunch; prices are a random walk.
"""

from pathlib import Path

import numpy as np

OPEN, CLOSE = 9 * 3600, 15 * 3600 + 15 * 60
OMEGA, ALPHA, BETA, LOG_VOLUME = -0.03, 0.07, 0.93, -0.03


def rows() -> list[str]:
    rng = np.random.default_rng(20160704)
    lines, psi, price = [], 0.0, 4421
    for day in range(20160704, 20160709):
        clock = OPEN
        while clock <= CLOSE:
            stamp = f"{clock // 3600:02}{clock // 60 % 60:02}{clock % 60:02}"
            price += rng.choice([-1, 0, 1], p=[0.21, 0.58, 0.21])
            sizes = rng.geometric(0.3, size=rng.geometric(0.6))
            lines += [f"{day},11,11,201706,0,{stamp},{price},{size}\n" for size in sizes]
            psi += LOG_VOLUME * np.log(sizes.sum())
            usual = np.interp(clock / 3600, [9, 10, 12, 14, 15.25], [2.5, 5.5, 11, 6.8, 3.5])
            error = rng.exponential()
            clock += int(np.ceil(usual * np.exp(psi) * error))
            psi = OMEGA + ALPHA * error + BETA * psi
    return lines


if __name__ == "__main__":
    Path(__file__).with_name("tocom_gold_simulated.csv").write_text("".join(rows()))
