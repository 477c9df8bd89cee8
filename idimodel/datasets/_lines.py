"""A synthetic trial in relapsed cancer, and a registry that records every line of therapy."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from idimodel._options import check_choice
from idimodel._typing import Floats
from idimodel.inputs.columns.dates import DAYS_IN

TIME_RATIO = 1.4  # by which treatment lengthens what is left of life
TRIAL_LINES = (2, 3, 4)

_SEED = 2025
_MONTHS_IN_LINE = np.array([18, 12, 9, 7, 6])  # the scale of each line's length
_ENDS_IN_DEATH = np.array([0.15, 0.2, 0.3, 0.45, 1])
_FRAILTY = 0.6  # the standard deviation of an unrecorded log risk
_FIRST_DAY, _CLOSING_DAY = pd.Timestamp("2008-01-01"), pd.Timestamp("2024-12-31")


class Courses(NamedTuple):
    """Patients under usual care, with a column for each line. Times are months from diagnosis."""

    age: Floats  # at diagnosis
    ecog: Floats
    begins: Floats  # NaN for a line that the patient does not live to need
    ends: Floats  # at the next line, or in death

    @property
    def dies(self) -> Floats:
        """When each patient dies."""
        return np.asarray(np.nanmax(self.ends, axis=1))


def load_lines_of_therapy(
    table: Literal["lines", "patients", "visits", "trial", "endpoints"] = "lines",
) -> pd.DataFrame:
    """Load one raw table of a **synthetic** trial in relapsed cancer, or of its registry.

    No row is a real patient. The trial took 200 patients in their second to fourth line of therapy,
    who added the new drug 2 weeks to 3 months into the line, if they had not progressed. It
    multiplies the rest of their time by 1.4. The 900 registry patients are older and sicker.
    Survival depends on ``age``, ``ecog``, the line, and a frailty that is not recorded.

    Parameters
    ----------
    table : str
        Of the registry, which names its patients in ``patient``:

        - "patients": ``sex``, ``age_at_diagnosis``, ``diagnosis``, ``last_seen`` and ``died``.
        - "lines": ``line``, ``line_start``, and ``age`` and ``ecog`` on that date. A line begins at
          diagnosis or at a progression.
        - "visits": ``date`` and ``ecog``, at the start of each line and about every three months.

        Of the trial:

        - "trial": ``patient``, ``sex``, ``diagnosis``, ``line``, ``line_start``, ``age``, ``ecog``
          and ``first_dose``.
        - "endpoints": for each ``patient`` and ``endpoint`` ("OS" for overall survival, "PFS" for
          progression-free survival), the ``date`` and 1 in ``event``, or 0 if it is censored.

    Returns
    -------
    pandas.DataFrame

    Notes
    -----
    Generated from a fixed seed, and under this package's licence (BSD-3-Clause).

    Examples
    --------
    >>> from idimodel.datasets import load_lines_of_therapy
    >>> list(load_lines_of_therapy("lines"))
    ['patient', 'line', 'line_start', 'age', 'ecog']
    """
    check_choice("table", table, ("lines", "patients", "visits", "trial", "endpoints"))
    # NumPy promises never to change RandomState's streams, so the data set stays the same.
    rng = np.random.RandomState(_SEED)
    return (_registry_tables(900, rng) | _trial_tables(200, rng))[table]


def draw_courses(size: int, rng: np.random.RandomState) -> Courses:
    """Draw patients who go from line to line, each shorter and more often fatal than the last."""
    shape = size, len(_MONTHS_IN_LINE)
    age = rng.normal(66, 9, size).round()
    ecog = np.minimum((rng.random_sample(shape) < 0.3).cumsum(axis=1), 2).astype(float)
    risk = (0.025 * (age - 66) + rng.normal(0, _FRAILTY, size))[:, None] + 0.35 * (ecog - 1)
    lengths = _MONTHS_IN_LINE * (rng.exponential(size=shape) / np.exp(risk)) ** (1 / 1.3)
    is_fatal = rng.random_sample(shape) < _ENDS_IN_DEATH
    ends = np.where(is_fatal.cumsum(axis=1) > is_fatal, np.nan, lengths.cumsum(axis=1))
    return Courses(age, ecog, ends - lengths, ends)


def lines_of(courses: Courses) -> pd.DataFrame:
    """Give a row to each line that a patient reaches."""
    patient, place = np.nonzero(~np.isnan(courses.begins))
    begins = courses.begins[patient, place]
    return pd.DataFrame(
        {
            "patient": patient,
            "line": place + 1,
            "age": np.floor(courses.age[patient] + begins / 12),
            "ecog": courses.ecog[patient, place],
            "begins": begins,
            "ends": courses.ends[patient, place],
            "dies": courses.dies[patient],
        }
    )


def draw_trial(size: int, rng: np.random.RandomState) -> pd.DataFrame:
    """Draw the trial's patients, at the line in which they `start`, with their untreated future."""
    n_candidates = 12 * size + 200  # about one in four is taken
    lines = lines_of(draw_courses(n_candidates, rng))
    offered = rng.choice(TRIAL_LINES, n_candidates, p=[0.2, 0.35, 0.45])
    lines = lines[lines["line"] == offered[lines["patient"]]]
    lines = lines.assign(start=lines["begins"] + rng.uniform(0.5, 3, len(lines)))
    chance = 1 / (1 + np.exp(0.05 * (lines["age"] - 70) + 0.6 * (lines["ecog"] - 1)))
    taken = (lines["ends"] > lines["start"]) & (rng.random_sample(len(lines)) < chance)
    return lines[taken].head(size).reset_index(drop=True)


def with_treatment(trial: pd.DataFrame, time_ratio: float) -> pd.DataFrame:
    """Stretch what follows the start of treatment."""
    start = trial["start"]
    return trial.assign(**{x: start + time_ratio * (trial[x] - start) for x in ("ends", "dies")})


def _after(day: pd.Series, months: pd.Series | Floats) -> pd.Series:
    return day + pd.to_timedelta(np.ceil(np.asarray(months) * DAYS_IN["months"]), unit="D")


def _registry_tables(size: int, rng: np.random.RandomState) -> dict[str, pd.DataFrame]:
    courses, ids = draw_courses(size, rng), np.array([f"R{n:03}" for n in range(1, size + 1)])
    diagnosis = _after(pd.Series([_FIRST_DAY] * size), rng.uniform(0, 96, size))
    death = _after(diagnosis, courses.dies)
    leaves = _after(diagnosis, rng.exponential(300, size).clip(max=240)).clip(upper=_CLOSING_DAY)
    patients = pd.DataFrame(
        {
            "patient": ids,
            "sex": rng.choice(["female", "male"], size),
            "age_at_diagnosis": courses.age.astype(np.int64),
            "diagnosis": diagnosis,
            "last_seen": death.where(death <= leaves, leaves),
            "died": (death <= leaves).astype(np.int64),
        }
    )
    lines = lines_of(courses).astype({"age": np.int64, "ecog": np.int64})
    own = patients.iloc[lines["patient"]].reset_index(drop=True)
    lines = lines.assign(
        patient=own["patient"],
        line_start=_after(own["diagnosis"], lines["begins"]),
        until=_after(own["diagnosis"], lines["ends"]).clip(upper=own["last_seen"]),
    ).query("line_start < until")
    n_visits = (lines["until"] - lines["line_start"]).dt.days // 91 + 1
    visits = lines.loc[lines.index.repeat(n_visits)]
    number = visits.groupby(level=0).cumcount().to_numpy()
    delay = 3 * number + (number > 0) * rng.uniform(-0.5, 0.5, len(visits))
    visits = visits.assign(date=_after(visits["line_start"], delay)).query("date < until")
    return {
        "patients": patients,
        "lines": lines[["patient", "line", "line_start", "age", "ecog"]].reset_index(drop=True),
        "visits": visits[["patient", "date", "ecog"]].reset_index(drop=True),
    }


def _trial_tables(size: int, rng: np.random.RandomState) -> dict[str, pd.DataFrame]:
    drawn = with_treatment(draw_trial(size, rng), TIME_RATIO)
    recruited = _after(pd.Series([pd.Timestamp("2019-01-01")] * size), rng.uniform(0, 30, size))
    diagnosis = _after(recruited, -drawn["start"])
    trial = pd.DataFrame(
        {
            "patient": [f"T{n:03}" for n in range(1, size + 1)],
            "sex": rng.choice(["female", "male"], size),
            "diagnosis": diagnosis,
            "line": drawn["line"].astype(np.int64),
            "line_start": _after(diagnosis, drawn["begins"]),
            "age": drawn["age"].astype(np.int64),
            "ecog": drawn["ecog"].astype(np.int64),
            "first_dose": _after(diagnosis, drawn["start"]) - pd.Timedelta(days=1),
        }
    )
    endpoints = [
        trial[["patient"]].assign(
            endpoint=name,
            date=date.clip(upper=_CLOSING_DAY),
            event=(date <= _CLOSING_DAY).astype(np.int64),
        )
        for name, column in (("OS", "dies"), ("PFS", "ends"))
        for date in [_after(diagnosis, drawn[column])]
    ]
    stacked = pd.concat(endpoints).sort_values(["patient", "endpoint"], ignore_index=True)
    return {"trial": trial, "endpoints": stacked}
