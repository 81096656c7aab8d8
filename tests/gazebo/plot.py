"""The README's picture. `ARMAX_LQG_PLOT=docs/arm.png scripts/gazebo-test -k "arm and pid"` draws it again."""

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
