"""The rival: a fixed PID with the node's encoder, limits and delays, tuned by search for the cost that is scored.

`ARMAX_LQG_TUNE=1 scripts/gazebo-test -k pid` searches on from the stored gains, and prints what it finds.
"""

import numpy as np
from bridge import TICK, delays, table
from scipy.optimize import minimize

SLIDE_FORCE = 200.0
# What the search has found for each cost: kp, ki and kd for one tick, the setpoint's weight, and the smoothing.
GAINS = {
    ("wheel", "squared_cost"): (1.204, 0.02669, 0.4594, 0.9569, 0.9221),
    ("wheel", "absolute_cost"): (0.6892, 0.03462, 0.05295, 0.8565, 0.6447),
    ("arm", "squared_cost"): (132.5, 0.5578, 483.7, 0.8978, 0.8408),
    ("arm", "absolute_cost"): (64.28, 5.857, 250.3, 0.7116, 0.8707),
    ("pendulum", "squared_cost"): (71.06, 3.594, 237.9, 0.8718, 0.9029),
    ("pendulum", "absolute_cost"): (58.22, 4.518, 192.7, 0.6721, 0.851),
}


def run(simulator, rig, gains, seconds):
    """A PID with a filtered derivative of the measurement, a setpoint weight, and anti-windup by clamping."""
    kp, ki, kd, weight, smoothing = gains
    references, limit = rig.own["references"], rig.node["command"]["max"]
    state, rows, lateness = simulator.reset(), [], delays(1)
    angle = y = u = slope = integral = 0.0
    for k in range(round(seconds * 1000 / TICK)):
        now = k * TICK / 1000
        reference = references[int(now / rig.own["step_seconds"]) % len(references)]
        before, angle = angle, rig.count * round(state.angle / rig.count)
        earlier, y = y, (angle - before) * 1000 / TICK if rig.tracks_speed else angle
        slope += smoothing * (y - earlier - slope)
        wanted = kp * (references[0] + weight * (reference - references[0]) - y) + integral - kd * slope
        previous, u = u, min(max(wanted, -limit), limit)
        if u == wanted or (reference - y) * wanted < 0:
            integral += ki * (reference - y)
        rows.append((now, rig.output(state), reference, u, True))
        slide, delay = SLIDE_FORCE if now >= rig.own["load_seconds"] else -SLIDE_FORCE, next(lateness)
        simulator.step(delay, previous, slide)
        state = simulator.step(TICK - delay, u, slide)
    return table(rows)


def tune(simulator, rig, cost_of):
    """Nelder-Mead, restarted once, on the cost of four steps of the nominal rig."""

    def gains(x):
        return (*np.exp(x[:3]), x[3], 1 / (1 + np.exp(x[4])))

    def cost(x):
        step = rig.own["step_seconds"]
        return np.log(cost_of(run(simulator, rig, gains(x), 6 * step), 2 * step, 6 * step))

    *pid, weight, smoothing = GAINS[rig.name, cost_of.__name__]
    x = np.array([*np.log(pid), weight, np.log(1 / smoothing - 1)])
    for size in (0.7, 0.3):
        simplex = np.vstack([x, x + size * np.eye(len(x))])
        x = minimize(cost, x, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 100}).x
    return gains(x)
