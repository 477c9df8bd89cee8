"""The report of a whole study: what a clinician reads, and what a second programmer runs."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning, Impute, Weighting
from idimodel.analysis import driver
from idimodel.analysis.comparators import classical
from idimodel.analysis.refits import refit
from idimodel.analysis.tables import patients
from idimodel.records.study import Labels
from idimodel.reporting.plain_words import PlainLabels, plain_message
from idimodel.reporting.report.script import Script, fit_recipe
from tests.reports import Report

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
FORMULA = (
    "Surv(time, event) ~ cohort | ns(age, knots=knots) + stage + ecog + index(R) "
    "+ eligible(progression)"
)
WORDS = {"age": "Age", "ecog": "Poor performance", "event": "Death", "pfs_event": "Progression"}
QUICK = {"inference": "influence", "n_imputations": 2}


@pytest.fixture(scope="module")
def data():
    data = idimodel.datasets.load_maintenance_trial()[::3]
    return data.assign(
        pfs=data["progression"].fillna(data["time"]),
        pfs_event=data["progression"].notna() | (data["event"] == 1),
        ecog=data["ecog"].mask(data.index % 50 == 0),
    )


@pytest.fixture(scope="module")
def study(data):
    knots, oldest = [60, 70], 80  # noqa: F841  # the formulas use them
    with pytest.warns(IDIWarning):  # noqa: PT031
        model = idimodel.idi(
            FORMULA,
            data,
            criteria={"Not very old": "age <= oldest"},
            unit="months",
            labels=("Maintenance", 'The "usual" care'),
            variable_labels=WORDS,
        )
        primary = model.fit("riskset", **QUICK)  # with a seed of its own choosing
        other = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data[data["age"] > 50])
        return primary, {
            "secondary": {
                "PFS": model.endpoint("Surv(pfs, pfs_event)").fit(
                    "riskset", rng=primary.seed, **QUICK
                ),
                "Older patients": other.fit(rng=1, **QUICK),
            },
            "sensitivity": {
                "Overlap": model.fit(Weighting(estimand="ATO"), n_boot=4, ties="efron", rng=2),
                "Imputed": model.update(". ~ . + sex", subset="age < 75", missing=Impute(m=2)).fit(
                    n_boot=3, rng=3
                ),
            },
            "subgroups": model.subgroups(["sex"], **QUICK),
            "comparison": model.compare(["naive", "landmark", Weighting(estimand="ATE")], **QUICK),
        }


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    primary, parts = study
    with pytest.MonkeyPatch.context() as patch:
        for module, name in (
            (driver, "analyse"),
            (refit, "analyse"),
            (classical, "naive"),
            (patients, "naive"),
        ):
            patch.setattr(module, name, None)  # so that fitting any model would fail
        options = {"title": "Drug <A>", "times": [6, 12], "alpha": 0.1, "medians": True, **parts}
        return Report(primary, tmp_path_factory.mktemp("study"), patch, **options)


@pytest.mark.slow
def test_the_printed_code_repeats_every_analysis(report, study, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert max(map(len, report.code.splitlines())) <= 88
    found = {"data": data, "data_2": data[data["age"] > 50]}
    assert f"data_2 is a table of {len(found['data_2'])} rows" in report.code
    exec(report.code, found)
    primary, parts = study
    expected = {
        "primary": primary,
        "subgroups": parts["subgroups"],
        "comparison": parts["comparison"],
    }
    for kind in ("secondary", "sensitivity"):
        expected |= {f"{kind}_{n}": x for n, x in enumerate(parts[kind].values(), start=1)}
    for name, results in expected.items():
        pd.testing.assert_frame_equal(
            found[name].summary_frame(), results.summary_frame(), check_exact=True
        )
    assert found["primary"].methods() == primary.methods()
    first, again = (
        re.sub(r'src="[^"]*"', "", page.partition("</h1>")[2]).partition("<h2>Appendix")[0]
        for page in (report.html, (tmp_path / "repeated.html").read_text(encoding="utf-8"))
    )
    assert first == again


def test_tables_and_figures_are_numbered_in_order_and_referred_to(report):
    captions = re.findall(r"<b>(Table|Figure) (\d+)\.</b>", report.html)
    for kind, tag in (("Table", "<table>"), ("Figure", "<img")):
        numbers = [int(number) for own, number in captions if own == kind]
        assert numbers == list(range(1, report.html.count(tag) + 1))
        text = " ".join(re.findall(r"<p>.*?</p>", report.html))
        assert {int(x) for x in re.findall(rf"{kind} (\d+)", text)} == set(numbers)
    assert "Table 1. Characteristics" in report.text
    assert "<h1>Drug &lt;A&gt;</h1>" in report.html
    assert "size: A4" in report.html


def test_the_prose_has_no_code_and_loses_no_warning(report, study):
    assert not re.findall(r"`|\w\(|\w=|\w_\w|\becog\b|\d\.\d{4}\b", report.prose)
    assert "a spline of Age, stage and Poor performance" in report.prose
    assert re.search(r"Dropped \d+ of \d+ patients .* Poor performance", report["Summary"].text)
    primary, parts = study
    fits = [primary, *parts["secondary"].values(), *parts["sensitivity"].values()]
    notes = [note for fit in fits for note in fit.summary().notes]
    assert len(set(notes)) > 1
    for note in notes:
        assert note.partition(" See row")[0] in report.text


def test_nothing_is_unused_or_shown_twice(report):
    names = [name for section in report.sections.values() for name in section.images]
    assert names.count("Flow diagram") == report.text.count("Characteristics of the") == 1
    assert "Propensity score overlap" not in names
    assert "It has the patients, weights and index dates" in report["PFS"].text
    assert "are not those of the primary endpoint" in report["Older patients"].text


def test_times_and_alpha_reach_every_part(report, study):
    curves = [ax for ax in report.axes if ax.get_xlabel().startswith("Time from index")]
    assert [list(ax.get_xticks()) for ax in curves] == [[0, 6, 12]] * 3
    assert "95%" not in report.prose
    primary, parts = study
    rows = report["Sensitivity analyses"].rows
    forest = report.figures["Forest plot of the sensitivity analyses"]
    drawn = [label.get_text() for label in forest.child_axes[0].get_yticklabels()]
    for place, (name, fit) in enumerate(
        {"Primary analysis": primary, **parts["sensitivity"]}.items()
    ):
        ratio, gap = (
            fit.hazard_ratio(alpha=0.1).iloc[0],
            100 * fit.survival_difference(12, alpha=0.1).iloc[0],
        )
        text = "{estimate:.2f} ({ci_lower:.2f} to {ci_upper:.2f})".format(**ratio)
        assert rows[name][3] == drawn[place] == text
        assert rows[name][2] == "{estimate:.1f} ({ci_lower:.1f} to {ci_upper:.1f})".format(**gap)
    assert '"Overlap" compares' in report["Sensitivity analyses"].text
    rate = 1200 * primary.follow_up().loc["trial", "rate"]
    assert report["Follow-up"].rows["Events per 100 person-years"][0] == f"{rate:.1f}"


def run(results, **variables):
    script = Script()
    code = script.add("", "results", fit_recipe(patients.with_recipe(results._record)))
    exec(f"{script.opening()}\n{code}", variables)
    pd.testing.assert_frame_equal(variables["results"].summary_frame(), results.summary_frame())
    return code


def test_the_code_outlasts_the_data_and_holds_no_patient(data, tmp_path):
    def halved(x):
        return x / 2

    rows = list(data.index[5:])
    model = idimodel.idi("Surv(time, event) ~ cohort | halved(age) + index(R)", data, subset=rows)
    model.fit(n_boot=0).save(tmp_path / "fit.idi", remove_data=True)
    code = run(IDIResults.load(tmp_path / "fit.idi"), data=data, subset=rows, halved=halved)
    assert "subset=subset" in code
    assert "# Define halved" in code


def test_the_code_of_arrays_and_of_two_tables(data):
    arrays = {"endog": data["time"], "exog": data[["age"]], "cohort": data["cohort"]}
    arrays |= {"index": data["R"], "status": list(data["event"])}
    run(pickle.loads(pickle.dumps(idimodel.IDI(**arrays, max_index=6).fit(n_boot=0))), **arrays)
    trial, controls = (data[data["cohort"] == arm].drop(columns="cohort") for arm in (1, 0))
    model = idimodel.idi("Surv(time, event) ~ arm | age + index(R)", trial, controls=controls)
    run(model.fit("matching", n_boot=0), data=trial, controls=controls)


def test_wrong_kinds_of_argument(study, tmp_path):
    primary, parts = study
    for options, message in [
        ({"secondary": primary}, "must map names to results"),
        ({"sensitivity": [primary]}, "must map names to results"),
        ({"secondary": {"PFS": primary.model}}, r"Call its fit\(\) first"),
        ({"sensitivity": {"By sex": parts["subgroups"]}}, "Pass it as `subgroups`"),
        ({"secondary": {1: primary}}, "must be text"),
        ({"secondary": {"A": primary}, "sensitivity": {"A": primary}}, "two analyses"),
        ({"subgroups": ["sex"]}, r"model.subgroups\(\) returns"),
        ({"comparison": parts["subgroups"]}, r"model.compare\(\) returns"),
        ({"title": 3}, "`title` must be text"),
        ({"alpha": 95}, "alpha"),
        ({"times": [1e6]}, "beyond the follow-up"),
    ]:
        with pytest.raises(IDIError, match=message):
            primary.report(tmp_path / "report.html", **options)
    assert not list(tmp_path.iterdir())


LABELS = PlainLabels.of(Labels(*"tevcbai", (), variables=(("x", "Size"), ("pfsdt", "Progression"))))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("Surv(pfsdt,pfsev)", "Progression"),
        ('Surv(last, pfsdt, type="interval2")', "Progression"),
        ("I(x^2):log(z)", "Size squared \N{MULTIPLICATION SIGN} log z"),
        ("factor(x)[T.2]", "Size: 2"),
        (
            'x >= 2 & !is.na(z) & site %in% c("A", "B")',
            "Size ≥ 2 and z is known and site is A or B",
        ),
        ("own(x, 3)", "a function of Size"),
        ("x = 2", "Size: 2"),
    ],
)
def test_code_in_words(code, words):
    assert LABELS.words(code) == words


def test_a_message_keeps_its_finding_and_loses_its_advice():
    message = (
        "`log(x)` has 3.5 gaps. That biases it. Use f(a=1). It is in attrition(). See rows 1, 2."
    )
    assert plain_message(message, LABELS) == "Log Size has 3.5 gaps. That biases it."
    assert plain_message("as.numeric() did this. It is odd.", LABELS) == ""


@pytest.mark.parametrize(
    ("index", "options", "true", "false"),
    [
        (
            "index(R)",
            {},
            ["separate cohort", "a date drawn", "intention-to-treat"],
            "censored then",
        ),
        ("index(R)", {"design": "single_cohort"}, ["per-protocol", "censored then"], "separate"),
        (
            "index(R)",
            {"design": "single_cohort", "later_starts": "follow"},
            ["followed on"],
            "censored",
        ),
        ('index(own, controls="own")', {}, ["own start", "either treatment"], "drawn"),
        (
            "index(R, min=3) + strata(sex)",
            {"subset": "age > 50"},
            ["level of sex", "age > 50", "3"],
            "own start",
        ),
    ],
)
def test_the_protocol_is_that_of_the_design(data, index, options, true, false):
    data = data.assign(own=data["R"].fillna(np.minimum(data["time"] / 2, 3)))
    model = idimodel.idi(f"Surv(time, event) ~ cohort | age + {index}", data, **options)
    protocol = model.fit(n_boot=0, n_imputations=1, rng=1).protocol()
    text = " ".join(protocol.to_numpy().ravel())
    assert all(words in text for words in true)
    assert false not in text
    assert "alike in age" in protocol.loc["Assignment", "emulation"]
    assert set(text.split()) <= set(repr(protocol).split())  # nothing is cut short
