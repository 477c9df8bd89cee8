"""Draw a timeline of each design for docs/designs.md: python docs/figures/designs.py."""

from pathlib import Path

from matplotlib import lines, pyplot

BLUE, RED, GREY = "#0072B2", "#D55E00", "#9A9A9A"
STRETCHES = {  # a kind of time: its colour, and its words in the legend
    "wait": (GREY, "Not counted"),
    "treated": (BLUE, "Treated arm"),
    "control": (RED, "Control arm"),
}
MARKS = {
    "start": ({"marker": "^", "color": "black"}, "Treatment starts"),
    "index": ({"marker": "o", "color": "black", "mfc": "white"}, "Index date of a control"),
    "death": ({"marker": "X", "color": "black"}, "Death"),
    "censored": ({"marker": "|", "color": "black", "mew": 2.5}, "Censored, and others weighted up"),
}
# A row is a name, where it begins, and then each stretch or mark with the time at which it ends.
TREATED = [("wait", 3), ("start", 3), ("treated", 9), ("death", 9)]
CONTROL = [("wait", 3), ("index", 3), ("control", 7), ("death", 7)]
EARLY_DEATH = [("wait", 2), ("death", 2)]
LATER = [("wait", 3), ("index", 3), ("control", 5.5), ("start", 5.5)]
DESIGNS = {
    "external": [
        ("Trial patient", 0, TREATED),
        ("Control", 0, CONTROL),
        ("Control, dead by then", 0, EARLY_DEATH),
    ],
    "lines": [
        ("Trial patient, line 2", 0, [("wait", 1), ("start", 1), ("treated", 7), ("death", 7)]),
        ("Control A, line 2", 0, [("wait", 1), ("index", 1), ("control", 9), ("death", 9)]),
        ("Trial patient, line 3", 4, [("wait", 5.5), ("start", 5.5), ("treated", 8), ("death", 8)]),
        ("Control A, line 3", 4, [("wait", 5.5), ("index", 5.5), ("control", 9), ("death", 9)]),
    ],
    "active": [
        ("New drug", 0, TREATED),
        ("Old drug", 0, [("wait", 1.5), ("start", 1.5), ("control", 7), ("death", 7)]),
    ],
    "per-protocol": [
        ("Starts now", 0, TREATED),
        ("Never starts", 0, CONTROL),
        ("Starts later", 0, [*LATER, ("wait", 8.5), ("censored", 5.25), ("death", 8.5)]),
    ],
    "intention-to-treat": [
        ("Starts now", 0, TREATED),
        ("Never starts", 0, CONTROL),
        ("Starts later", 0, [*LATER, ("control", 8.5), ("death", 8.5)]),
    ],
    "cloning": [
        ("Starts in time, clone 1", 0, [("treated", 9), ("start", 3), ("death", 9)]),
        (
            "clone 2",
            0,
            [("control", 3), ("wait", 9), ("censored", 2.75), ("start", 3), ("death", 9)],
        ),
        ("Never starts, clone 1", 0, [("treated", 4), ("wait", 7), ("censored", 4), ("death", 7)]),
        ("clone 2", 0, [("control", 7), ("death", 7)]),
        ("Dies waiting, clone 1", 0, [("treated", 2), ("death", 2)]),
        ("clone 2", 0, [("control", 2), ("death", 2)]),
    ],
}


def draw(name, rows):
    """Save one design as a picture."""
    figure, ax = pyplot.subplots(
        figsize=(7.2, 0.75 + 0.3 * max(len(rows), 3)), layout="constrained"
    )
    used = set()
    for place, (_, since, parts) in enumerate(rows):
        for kind, until in parts:
            used.add(kind)
            if kind in MARKS:
                ax.plot(until, place, markersize=8, zorder=3, **MARKS[kind][0])
                continue
            width = 1.5 if kind == "wait" else 5
            colour = STRETCHES[kind][0]
            ax.plot([since, until], [place] * 2, color=colour, lw=width, solid_capstyle="butt")
            since = until
    key = {
        words: lines.Line2D([], [], color=colour, lw=1.5 if kind == "wait" else 5)
        for kind, (colour, words) in STRETCHES.items()
    }
    key |= {x[1]: lines.Line2D([], [], ls="", **x[0]) for kind, x in MARKS.items() if kind in used}
    ticks = {0: "Line 2", 4: "Line 3"} if name == "lines" else {0: "Pathway entry"}
    if name == "cloning":
        ticks[4] = "End of grace period"
        key = {words.replace("Treated arm", "Start in time"): x for words, x in key.items()}
        key = {words.replace("Control arm", "Do not start in time"): x for words, x in key.items()}
    for time in ticks:
        ax.axvline(time, color=GREY, lw=0.6, ls=":")
    ax.set(xlim=(-0.2, 9.4), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xticks(list(ticks), ticks.values())
    ax.set_yticks(range(len(rows)), [row[0] for row in rows])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    figure.legend(key.values(), key, loc="outside right center", frameon=False, fontsize="small")
    figure.savefig(Path(__file__).with_name(f"design-{name}.png"), dpi=110)


for design in DESIGNS.items():
    draw(*design)
