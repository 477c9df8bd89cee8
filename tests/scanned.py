"""A study of a useless drug, in which progression is seen only at scans. Times are in months."""

import numpy as np
import pandas as pd

TERMS = "~ arm | x + index(R)"
PROGRESSION = 'Surv(clear, shown, type="interval2")'
SURVIVAL = f"Surv(t, died) {TERMS} + eligible({PROGRESSION})"
PROGRESSION_FREE = f'Surv(clear, first, type="interval2") {TERMS} + eligible({PROGRESSION})'


def scanned(n, gaps=(3, 3), jitter=0.25, single_cohort=False, seed=1, cut_off=None):
    """Draw patients. `true` is the time of progression, and `first` that of `shown` or death."""
    rng = np.random.default_rng(seed)
    x, wait = rng.normal(size=n), rng.uniform(1, 6, n)
    true, other = rng.exponential(12 / np.exp(0.4 * x)), rng.exponential(80, n)
    death = np.where(other < true, other, true + rng.exponential(9 / np.exp(0.4 * x)))
    chosen, is_clear = rng.random(n) < 1 / (1 + np.exp(0.3 * x)), np.minimum(true, other) > wait
    arm = chosen & is_clear
    t = np.minimum(death, np.where(arm, wait + 36, rng.uniform(40, 60, n)))
    t = np.minimum(t, rng.uniform(*cut_off, n)) if cut_off else t
    scans = (wait * arm)[:, None] + np.where(arm, *gaps)[:, None] * np.arange(45)
    scans[:, 1:] += rng.uniform(-2, 2, (n, 44)) * jitter
    last = (scans < np.minimum(true, t)[:, None]).sum(axis=1) - 1
    clear, following = np.take_along_axis(scans, last[:, None] + [0, 1], axis=1).T
    shown = np.where(following <= t, following, np.nan)
    data = pd.DataFrame({"arm": arm * 1, "x": x, "R": np.where(arm, wait, np.nan), "t": t})
    data = data.assign(died=t == death, true=np.where(true < t, true, np.nan))
    data = data.assign(clear=clear, shown=shown, first=np.fmin(shown, data["t"].where(t == death)))
    return data[single_cohort | arm | ~chosen].reset_index(drop=True)
