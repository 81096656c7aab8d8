"""The pictures in docs/, which these commands draw again.

ARMAX_LQG_PLOT=docs/arm.png scripts/gazebo-test -k "arm and pid"
ARMAX_LQG_PLOT=docs/cobot.png scripts/gazebo-test -k six_joint
"""

import numpy as np
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#555555"


def arm(path, ours, theirs, change):
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplot_mosaic([["start", "start"], ["light", "heavy"]])
    engaged = ours.time[ours.engaged][0]
    for name, start, end, title in [
        ("start", 0, 8, "An arm in Gazebo, told only its limits and bounds"),
        ("light", change - 1.05, change - 0.3, "A step of 1 rad"),
        ("heavy", change + 4.95, change + 5.7, "The same, 5 s after the inertia has tripled"),
    ]:
        rows, rival = (run[(run.time >= start) & (run.time < end)] for run in (ours, theirs))
        axes[name].plot(rows.time, rows.reference, color=GREY, ls="--", label="reference", drawstyle="steps-post")
        if name != "start":
            axes[name].plot(rival.time, rival.y, color=ORANGE, label="PID tuned for the light arm")
            axes[name].set(ylim=(0.2, 1.75))
        axes[name].plot(rows.time, rows.y, color=BLUE, label="armax_lqg")
        axes[name].set(title=title, xlabel="time (s)", ylabel="angle (rad)", xlim=(start, end))
    axes["start"].axvspan(0, engaged, color=GREY, alpha=0.12, lw=0)
    axes["start"].annotate("probing", (0.1, 1.15))
    axes["heavy"].legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=100)


def cobot(path, robot, ours, engaged, rivals):
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    angles, torques, errors = figure.subplots(3, sharex=True)
    for joint, name in enumerate(robot.own["joints"]):
        angles.plot(ours.time, ours.y[:, joint], lw=1.1, label=name)
        torques.plot(ours.time, 100 * ours.u[:, joint] / robot.limits[joint], lw=0.8)
    for (label, run), colour in zip([*rivals.items(), ("armax_lqg", ours)], [ORANGE, GREEN, BLUE], strict=True):
        rows = run.time >= robot.start
        worst = 1000 * np.abs(run.y - run.reference)[rows].max(axis=1)
        errors.semilogy(run.time[rows], worst, color=colour, lw=0.9, label=label)
    for axes in (angles, torques, errors):
        axes.axvspan(0, engaged, color=GREY, alpha=0.12, lw=0)
        axes.axvline(robot.lift, color=GREY, lw=0.8)
    angles.annotate("learning", (0.3, -2.2))
    angles.annotate("picks up 1.5 kg", (robot.lift + 0.2, 2.1))
    angles.set(title="Six joints in Gazebo follow goals sent to the action, from the URDF alone", ylabel="angle (rad)")
    torques.set(ylabel="torque (% of its limit)")
    errors.set(xlabel="time (s)", ylabel="worst joint's error (mrad)", xlim=(0, robot.end), ylim=(0.005, 200))
    angles.legend(loc="upper left", ncols=2, frameon=False)
    errors.legend(loc="upper left", frameon=False, title="rivals tuned for this job")
    figure.savefig(path, dpi=100)
