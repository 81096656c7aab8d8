"""Seeded logs of machines at work, each with its true gain and slowest time constant."""

from collections import namedtuple

import numpy as np

Log = namedtuple("Log", "rows gain lag is_position is_rich words")
JOBS = ["steps", "tracked steps", "path", "sweep", "sine", "tracked sine", "ramps", "regulation"]
# These move the plant at enough frequencies around its corner.
RICH = {"steps", "tracked steps", "path", "sweep", "ramps"}


def motion(job, rng, count, lag):
    """From −1 to 1, for a plant with this time constant in samples."""
    k = np.arange(count)
    if job.endswith("steps"):
        return np.repeat(rng.uniform(-1, 1, count), rng.integers(int(2 * lag), int(6 * lag), count))[:count]
    if job == "path":
        tones = np.geomspace(0.25, 2, 4) * rng.uniform(0.8, 1.25, 4) / lag
        return np.sin(np.outer(k, tones) + rng.uniform(0, 7, 4)).sum(axis=1) / 3
    if job == "sweep":
        return np.sin(np.cumsum(np.geomspace(0.15, 4, count) / lag))
    if job == "ramps":
        knots = np.cumsum(rng.uniform(1, 5, count) * lag)
        return np.interp(k, knots, np.repeat(rng.uniform(-1, 1, count), 2)[:count])
    return np.sin(k * rng.uniform(0.2, 2) / lag) if job.endswith("sine") else np.full(count, 0.5)


def make(seed):
    """A mass with damping behind a quicker lag, whose speed or position is logged."""
    rng, job = np.random.default_rng(seed), JOBS[seed % len(JOBS)]
    period, lag, delay = 10 ** rng.uniform(-2.7, -1), 10 ** rng.uniform(0.9, 1.8), rng.integers(1, 5)
    count, quick = int(np.clip(lag * rng.uniform(50, 120), 1000, 5000)), lag * rng.uniform(0.03, 0.15) * rng.integers(2)
    is_closed = job not in ("steps", "sweep", "sine")
    is_position = is_closed and rng.random() < 0.35
    friction = rng.uniform(0.05, 0.3) * rng.integers(2)
    load = rng.uniform(-0.3, 0.3) * rng.integers(2) + np.zeros(count)
    wander = 0.2 if job == "regulation" else 0.01 * rng.integers(2)
    load += wander * np.convolve(rng.standard_normal(count + 299), np.hanning(300), "valid") / 10.6
    size = lag if is_position else 1.0
    noise = size * 10 ** rng.uniform(-3.3, -2) * rng.standard_normal(count) * (0.1 if is_position else 1)
    step = size * 10 ** rng.uniform(-2.7, -1.6) * (0.1 if is_position else 1) * (rng.random() < 0.4)
    wanted, band = size * motion(job, rng, count, lag), min(rng.uniform(2, 6) / lag, 0.25 / (delay + quick + 1))

    (speed, position, force, integral, slope, last), u, y = np.zeros(6), np.zeros(count), np.zeros(count)
    for k in range(count):
        y[k] = position if is_position else speed
        y[k] = step * np.round(y[k] / step + noise[k] / size) if step else y[k] + noise[k]
        error = wanted[k] - y[k]
        integral, slope, last = integral + error, slope + 0.5 * (y[k] - last - slope), y[k]
        if is_position:
            u[k] = np.clip(band * lag * (band * (error + 0.1 * band * integral) / 2 - slope), -6, 6)
        else:
            u[k] = band * lag * (error + 0.25 * band * integral) if is_closed else wanted[k]
        for _ in range(4):
            force += (u[k - delay + 1] * (k >= delay - 1) - force) * (1 - np.exp(-0.25 / quick) if quick else 1)
            share = 1 - np.exp(-0.25 / lag)
            free = speed + share * (force + load[k] - speed)
            speed, before = free - min(max(free, -share * friction), share * friction), speed
            position += (speed + before) / 8

    # Under a controller, the input is often a measured current.
    is_current = is_closed and rng.random() < 0.4
    u += is_current * rng.uniform(0.01, 0.08) * rng.standard_normal(count)
    volts, gain = 10 ** rng.uniform(-1, 2), 10 ** rng.uniform(-1, 2) * rng.choice([1, 1, -1])
    rows = np.column_stack([period * np.arange(count), volts * u, volts * gain * y * (period if is_position else 1)])
    drops = rng.random() < 0.3
    lost = np.convolve(rng.random(count) < 0.004 * drops, np.ones(rng.integers(1, 20)))[:count] > 0
    marks = {"position": is_position, "friction": friction, "encoder": step, "current": is_current, "dropouts": drops}
    words = ", ".join([job, *(word for word, has in marks.items() if has)])
    return Log(rows[~lost], gain, lag * period, is_position, job in RICH, words)
