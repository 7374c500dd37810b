"""Small tick files for tests of the service, where the numbers fitted do not matter."""

from datetime import datetime, timedelta

import numpy as np


def clustered_ticks(count=1500, day="2024-03-04", seed=1):
    """A `time,price,volume` CSV from 09:00, with one trade a stamp and ACD(1, 1) durations."""
    random = np.random.default_rng(seed)
    time, price, expected = datetime.fromisoformat(f"{day}T09:00"), 1000, 8.0
    lines = ["time,price,volume"]
    for _ in range(count):
        lines.append(f"{time.isoformat()},{price},{random.integers(1, 20)}")
        seconds = int(np.ceil(expected * random.exponential()))
        expected = 0.6 + 0.15 * seconds + 0.77 * expected
        time += timedelta(seconds=seconds)
        price += int(random.integers(-1, 2))
    return "\n".join(lines) + "\n"
