"""The README's picture. `ARMAX_LQG_PLOT=docs/wheel.png scripts/gazebo-test -k "wheel and pid"` draws it again."""

from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"


def wheel(path, ours, theirs, change):
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplot_mosaic([["all", "all"], ["light", "heavy"]])
    whole = ours[ours.time < change + 15]
    axes["all"].plot(whole.time, whole.y, color=BLUE, lw=0.7)
    axes["all"].set(title="A wheel in Gazebo, from no knowledge", xlim=(0, change + 15))
    for time, label in [(ours.time[ours.engaged][0], "LQG engages"), (change, "inertia triples")]:
        axes["all"].axvline(time, color=GREY, ls=":")
        axes["all"].annotate(label, (time + 0.3, 2))
    for name, start, title in [("light", change - 1, "A step before"), ("heavy", change + 25, "A step 25 s after")]:
        for run, style in [
            (ours, {"color": GREY, "ls": "--", "label": "reference", "drawstyle": "steps-post"}),
            (theirs, {"color": ORANGE, "label": "PID tuned for the light wheel"}),
            (ours, {"color": BLUE, "label": "armax_lqg"}),
        ]:
            rows = run[(run.time > start - 0.05) & (run.time < start + 0.5)]
            axes[name].plot(rows.time, rows.reference if style["label"] == "reference" else rows.y, **style)
        axes[name].set(title=title, ylim=(9.3, 15.8))
    axes["heavy"].legend(loc="lower right", frameon=False)
    for panel in axes.values():
        panel.set(xlabel="time (s)", ylabel="speed (rad/s)")
    figure.savefig(path, dpi=100)
