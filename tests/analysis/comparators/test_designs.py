"""Sequential trials and cloning among the rows of a comparison."""

import pytest

import idimodel
from idimodel import Cloning, IDIError

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

HEART = idimodel.datasets.load_stanford_heart()
FORMULA = "Surv(time, event) ~ cohort | age + index(R)"
OPTIONS = {"rng": 1, "inference": "influence"}


def cohort(formula=FORMULA, **options):
    return idimodel.idi(formula, HEART, design="single_cohort", **options)


@pytest.mark.parametrize("later_starts", ["censor", "follow"])
def test_each_row_is_its_own_fit_whatever_the_model_does_with_later_starts(later_starts):
    formula, method = f"{FORMULA} + censoring(age)", Cloning(30)
    rows = ["idi_riskset", "intention_to_treat", method]
    model = cohort(formula, later_starts=later_starts)
    table = model.compare(rows, **OPTIONS).table
    fits = [
        model.fit(**OPTIONS),
        cohort(formula, later_starts="follow").fit(**OPTIONS),
        cohort(formula).fit(method, **OPTIONS),
    ]
    assert list(table["estimate"]) == pytest.approx([fit.params.iloc[0] for fit in fits])
    assert list(table["std_err"]) == pytest.approx([fit.bse.iloc[0] for fit in fits])


def test_each_row_says_what_it_estimates():
    rows = ["excluded_time", "idi_riskset", "intention_to_treat", Cloning(30, "deadline", 10)]
    comparison = cohort().compare(rows, n_boot=0, n_imputations=5, rng=1)
    words = comparison.details
    assert "counts as censoring" in words.loc["idi_riskset", "valid_when"]
    assert "might start later" in words.loc["intention_to_treat", "estimates"]
    assert "from pathway entry in everyone, of starting within 30" in words["estimates"].iloc[3]
    assert "Biased" not in words["notes"].iloc[3]
    labels = [" ".join(x.get_text().split()) for x in comparison.plot().get_yticklabels()]
    assert "Cloning, grace period 30, deadline (window 10)" in labels
    followed = cohort(later_starts="follow").compare("idi_riskset", n_boot=0, rng=1).details
    assert "might start later" in followed.loc["idi_riskset", "estimates"]


@pytest.mark.parametrize(
    ("design", "formula", "row", "ties", "message"),
    [
        ("external", FORMULA, "intention_to_treat", "breslow", "single cohort can start later"),
        ("external", FORMULA, Cloning(30), "breslow", 'design="single_cohort"'),
        ("single_cohort", FORMULA, Cloning(30), "efron", "two tied deaths"),
        ("single_cohort", FORMULA.replace("|", "+ surgery |"), Cloning(30), "breslow", "the bar"),
        ("single_cohort", FORMULA, "cloning", "breslow", r"put idimodel.Cloning\(30\)"),
        ("single_cohort", FORMULA, Cloning, "breslow", "needs a grace period"),
    ],
)
def test_what_cannot_be_run_is_refused_up_front(design, formula, row, ties, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(formula, HEART, design=design).compare([row], ties=ties)
