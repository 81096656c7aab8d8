"""The pictures in docs/, which these commands draw again.

ARMAX_LQG_PLOT=docs/arm.png scripts/gazebo-test -k "arm and pid"
ARMAX_LQG_PLOT=docs/manipulator.png scripts/gazebo-test -k Manipulator
"""

import numpy as np
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"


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


def manipulator(path, robot, ours, theirs, engaged):
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    angles, errors = figure.subplots(2, sharex=True)
    for joint, (name, style) in enumerate(zip(robot.own["joints"], ["-", "--", ":"], strict=True)):
        angles.plot(ours.time, ours.y[:, joint], color=BLUE, ls=style, label=name)
    for run, colour, label in [(theirs, ORANGE, "PIDs tuned for this very job"), (ours, BLUE, "armax_lqg")]:
        rows = run.time >= robot.start
        errors.plot(
            run.time[rows], 1000 * np.abs(run.y - run.reference)[rows].max(axis=1), color=colour, lw=0.9, label=label
        )
    for axes in (angles, errors):
        axes.axvspan(0, engaged, color=GREY, alpha=0.12, lw=0)
        axes.axvline(robot.lift + 0.4 * robot.step, color=GREY, lw=0.8)
    angles.annotate("probing", (0.05, 1.4), fontsize=9)
    angles.annotate("picks up 1 kg", (robot.lift + 0.5 * robot.step, -0.6))
    angles.set(
        title="An arm in Gazebo follows goals sent to its action, told only its limits and bounds", ylabel="angle (rad)"
    )
    errors.set(xlabel="time (s)", ylabel="worst joint's error (mrad)", xlim=(0, robot.end), ylim=(0, 6))
    angles.legend(loc="upper left", bbox_to_anchor=(0.1, 1), frameon=False)
    errors.legend(loc="upper left", bbox_to_anchor=(0.05, 1), frameon=False)
    figure.savefig(path, dpi=100)
