"""A whole registry study: two endpoints, four sensitivity fits, five subgroups, a Word report."""

import numpy as np
from measure import seconds_of

import idimodel
from idimodel.simulation import Scenario

FORMULA = (
    "Surv(start, stop, event) ~ cohort | x + poor + age + sex + index(R) + id(id) "
    "+ censoring(x + poor)"
)
SUBGROUPS = ["sex", "older", "stage", "region", "smoker"]


def registry(n_trial, n_controls):
    """Simulate patients who have a row for every half year, and who drop out when poor."""
    sizes = {"n_trial": n_trial, "n_controls": n_controls}
    spells = Scenario.registry(**sizes, dropout_coefficients=(0.3, 0.7)).sample(rng=1)
    first, last = np.floor(2 * spells["start"]), np.ceil(2 * spells["stop"])
    rows = spells.loc[spells.index.repeat(last - first)]
    visit = (first[rows.index] + rows.groupby(level=0).cumcount()) / 2
    rows = rows.assign(
        start=np.maximum(rows["start"], visit),
        stop=np.minimum(rows["stop"], visit + 0.5),
        event=rows["event"] * (visit + 0.5 >= rows["stop"]),
    ).reset_index(drop=True)
    rng, (patient, ids) = np.random.default_rng(2), rows["id"].factorize()
    age = rng.normal(65, 10, len(ids)).round()
    own = {
        "age": age,
        "older": age >= 65,
        "sex": rng.choice(["F", "M"], len(ids)),
        "stage": rng.choice(["II", "III", "IV"], len(ids)),
        "region": rng.choice(["North", "South", "West"], len(ids)),
        "smoker": rng.choice(["no", "yes"], len(ids)),
        "of_cancer": rng.random(len(ids)) < 0.7,
    }
    rows = rows.assign(**{name: values[patient] for name, values in own.items()})
    return rows.assign(cancer_death=rows["event"] * rows.pop("of_cancer"))


def analyse(data):
    """Return the primary fit, and the other arguments of its report."""
    options = {"method": "riskset", "inference": "influence", "rng": 1}
    model = idimodel.idi(FORMULA, data)
    changed = {
        "No censoring weights": model.update(". ~ . - censoring()"),
        "More covariates": model.update(". ~ . + stage + smoker"),
        "Under 80": model.update(subset="age < 80"),
    }
    sensitivity = {name: other.fit(**options) for name, other in changed.items()}
    sensitivity["Three periods"] = model.fit(**options | {"method": idimodel.RiskSet(periods=3)})
    return model.fit(**options), {
        "secondary": {"Cancer death": model.endpoint("Surv(stop, cancer_death)").fit(**options)},
        "sensitivity": sensitivity,
        "subgroups": model.subgroups(SUBGROUPS, **options),
    }


def table(bench):
    data = registry(200, 2_000)

    def whole_study():
        primary, others = analyse(data)
        primary.report(bench.folder / "study.docx", **others)

    def one_fit():
        idimodel.idi(FORMULA, data).fit("riskset", rng=1, progress=False)

    yield "Work", "Seconds"
    yield "The whole study, by influence functions", f"{seconds_of(whole_study, bench.repeats):.1f}"
    yield "Its primary fit alone, by the bootstrap", f"{seconds_of(one_fit, 1):.1f}"
