"""Write a small study as a tally, so that its estimates can be worked by hand."""

import pandas as pd

FORMULA = "Surv(time, event) ~ cohort + index(R)"


def patients(cohort, died, censored, **columns):
    """`died` and `censored` map a time to a number of patients. Nobody waits for treatment."""
    rows = [
        (time, event)
        for event, tally in ((1, died), (0, censored))
        for time, count in tally.items()
        for _ in range(count)
    ]
    frame = pd.DataFrame(rows, columns=["time", "event"])
    return frame.assign(cohort=cohort, R=0.0 if cohort else float("nan"), **columns)


def together(*groups):
    return pd.concat(groups, ignore_index=True)
