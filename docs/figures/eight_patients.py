"""Draw the patients of the handout: python docs/figures/eight_patients.py."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

deaths, start, rows = np.array([2, 4, 10, 16]), 6, np.arange(4)

figure, ax = pyplot.subplots(figsize=(7, 2.8), layout="constrained")
ax.hlines(rows[:2], 0, deaths[:2], "grey", ":", label="Never recorded")
ax.hlines(rows[2:], 0, start, "#E69F00", lw=5, label="Waiting")
ax.hlines(rows[2:], start, deaths[2:], "#0072B2", lw=3, label="On the drug")
ax.hlines(rows + 5, 0, deaths, "#D55E00", lw=3, label="In the registry")
ax.plot([*deaths, *deaths], [*rows, *rows + 5], "kx", label="Death")
ax.axvline(start, color="black", lw=0.8)
ax.set_yticks([1.5, 6.5], ["Trial", "Registry"])
ax.set(xlabel="Months from diagnosis", xlim=(0, 17), ylim=(9, -1))
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig(Path(__file__).parents[2] / "notebooks" / "eight-patients.png", dpi=110)
