import contextlib
import io
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.cli import main
from idimodel.datasets import load_colon_delay, load_stanford_heart

FORMULA = "Surv(time, event) ~ cohort | age + index(R)"


@pytest.fixture
def data():
    return load_colon_delay().iloc[::2].reset_index(drop=True)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Save a frame, fit it, and give the exit code, the output and the messages."""
    monkeypatch.chdir(tmp_path)

    def fit(data, flags="", formula=FORMULA):
        data.to_csv("data.csv", index=False)
        code = main(["fit", formula, "data.csv", "--n-boot", "4", *flags.split()])
        return code, *capsys.readouterr()

    return fit


def test_the_demo_shows_the_bias_and_its_cure(capsys):
    assert main(["demo", "--n-boot", "20"]) == 0
    output, messages = capsys.readouterr()
    naive, idi = (
        float(re.search(rf"{name} \(.*\) +(\S+)", output)[1]) for name in ("Naive", "IDI")
    )
    assert naive == 0.62  # R's coxph gives 0.617
    assert idi == pytest.approx(1.012, abs=0.02)  # R, with the imputation integrated out
    assert "the delay is simulated" in " ".join(output.split())
    assert max(map(len, output.splitlines())) <= 80
    assert not messages


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--estimand ATO --trim 0.9", {"method": idimodel.Weighting(estimand="ATO", trim=0.9)}),
        (
            "--method matching --ratio 2 --caliper 0.5 --replace",
            {"method": idimodel.Matching(ratio=2, caliper=0.5, replace=True)},
        ),
        ("--method riskset --periods 2", {"method": idimodel.RiskSet(periods=2)}),
        (
            "--method none --imputation ptdm --n-imputations 1 --ties efron",
            {"method": "none", "imputation": "ptdm", "n_imputations": 1, "ties": "efron"},
        ),
    ],
)
def test_csv_is_the_summary_frame(run, data, flags, options):
    code, output, _ = run(data, f"--seed 3 --csv --times 365,730 --tau 1000 {flags}")
    results = idimodel.idi(FORMULA, data).fit(n_boot=4, rng=3, **options)
    expected = results.summary_frame([365, 730], 1000)
    assert code == 0
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(output)), expected, rtol=1e-9)


def test_a_seed_that_was_made_repeats_the_csv(run, data):
    _, output, messages = run(data, "--csv")
    assert run(data, "--csv " + re.search(r"--seed \d+", messages)[0])[1] == output


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)", "a;=1"])
def test_a_users_text_stays_text_and_numbers_stay_numbers(run, data, name):
    formula = f"Surv(time, event) ~ cohort + `{name}` + index(R)"
    data = data.assign(**{name: -data["node4"]}).rename(columns={"cohort": "=arm"})
    _, output, _ = run(data, "--csv", formula.replace("cohort", "`=arm`"))
    table = pd.read_csv(io.StringIO(output))
    assert table["term"][0] == "'=arm"
    assert table["term"][1].replace("'", "").strip("`") == name
    assert not table["term"].str.contains(r"(?:^|;)[=+\-@]").any()
    assert table["estimate"][1] < 0


def test_single_cohort_with_a_report_and_a_saved_file(run, tmp_path):
    flags = "--design single_cohort --seed 1 --report out.html --save out.idi"
    code, output, messages = run(load_stanford_heart(), flags)
    assert code == 0
    assert "Single cohort" in output
    assert idimodel.IDIResults.load("out.idi").summary().as_text() + "\n" == output
    assert "<html" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert messages.startswith("idimodel: warning: Follow-up ends as treatment starts")


def test_warnings_are_plain_lines_that_count_rows_from_one(run, data):
    data["age"] = data["age"].astype(str).mask(data.index == 0, "unknown")
    code, _, messages = run(data, "--na unknown")
    assert code == 0
    assert re.fullmatch(r"idimodel: warning: Dropped 1 of .* See row 1\.\n", messages)


def test_messages_name_flags_that_work(run, data):
    data = data.assign(cohort=np.where(data["cohort"], "lev", "obs"), R=data["R"].fillna(1))
    assert '--treated "obs"' in run(data)[2]
    assert "Trial (cohort = lev)" in run(data, "--treated lev")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--n-boot -1", "--n-boot must be"),
        ("--seed -1", "--seed must be"),
        ("--method best", "invalid choice"),
        ("--caliper 1", "--caliper applies to --method matching"),
        ("--design single_cohort --method matching", 'needs --method "riskset"'),
        ("--times soon", "give numbers"),
        ("--tau 1e9", "follow-up"),
        ("--sheet a", "--sheet does not apply"),
        ("--report data.csv", "would overwrite the data file"),
        ("--report absent/out.html", "a folder that exists"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, data, flags, message):
    code, output, messages = run(data, flags)
    assert (code, output) == (2, "")
    assert message in messages


def test_a_bad_formula_or_file_exits_2(run, data, capsys):
    code, _, messages = run(data, formula=FORMULA.replace("age", "agee"))
    assert code == 2
    assert messages.startswith("idimodel: error: ")
    assert main(["fit", FORMULA, "absent.csv"]) == main([]) == 2
    assert "no such file" in capsys.readouterr().err


def test_ctrl_c_is_quiet(run, data, monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(idimodel.IDI, "fit", interrupt)
    assert run(data) == (130, "", "")


@pytest.mark.skipif(os.name != "posix", reason="pipes close differently on Windows")
def test_a_closed_pipe_is_quiet(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed:
        command = [sys.executable, "-m", "idimodel", "--help"]
        finished = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE, check=False)
    assert (finished.returncode, finished.stderr) == (141, b"")


def test_what_an_author_needs_from_the_command_line(tmp_path, capsys):
    data, formula = (
        idimodel.datasets.load_colon_delay(),
        "Surv(time, event) ~ cohort | age + index(R)",
    )
    data.to_csv(tmp_path / "colon.csv", index=False)
    command = [
        "fit",
        formula,
        str(tmp_path / "colon.csv"),
        "--inference",
        "influence",
        "--seed",
        "1",
    ]
    flags = [
        "--unit",
        "days",
        "--labels",
        "Drug",
        "None",
        "--table-one",
        "sex",
        "--cuts",
        "730",
        "--methods",
    ]
    assert main([*command, *flags, "--report", str(tmp_path / "report.docx")]) == 0
    model = idimodel.idi(formula, data, unit="days", labels=("Drug", "None"))
    results, printed = (
        model.fit(inference="influence", rng=1),
        " ".join(capsys.readouterr().out.split()),
    )
    assert " ".join(results.table_one(["sex"]).to_string().split()) in printed
    assert f"(0.0, 730.0] {results.hazard_ratio_by_period(730)['estimate'].iloc[0]:.3f}" in printed
    assert f"p-value of {results.proportional_hazards()['pvalue'].iloc[0]:.3f}" in printed
    assert results.methods() in printed
    assert (tmp_path / "report.docx").read_bytes().startswith(b"PK")
    assert main([*command, "--methods", "--csv"]) == main([*command, "--report", "x.pdf"]) == 2


@pytest.mark.parametrize("name", ["trial", "estimate"])
def test_subgroups_named_like_a_column_of_the_output(run, data, name):
    flags = "--csv --seed 1 --subgroups"
    expected = run(data, f"{flags} sex")[1]
    output = run(data.rename(columns={"sex": name}), f"{flags} {name}")[1]
    assert output == expected.replace("sex,", "subgroup,", 1)


@pytest.mark.parametrize(
    ("files", "role"),
    [
        ("~/trial.xlsx --report ~/trial.xlsx", "the data file"),
        ("trial.xlsx --report Trial.XLSX", "the data file"),
        ("trial.xlsx --save link.xlsx", "the data file"),
        ("other.csv --controls ~/trial.xlsx --save trial.xlsx", "the file of --controls"),
        ("trial.xlsx --report out.html --save ~/OUT.html", "the file of --report"),
    ],
)
def test_no_spelling_of_a_name_overwrites_the_data(tmp_path, monkeypatch, capsys, files, role):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "trial.xlsx").write_text("patients")
    os.link("trial.xlsx", "link.xlsx")
    assert main(["fit", FORMULA, *files.split()]) == 2
    assert f"would overwrite {role}" in capsys.readouterr().err


@pytest.fixture
def merge(tmp_path, monkeypatch):
    """Merge two tables through a Western European standard output, and give the rows' file."""
    monkeypatch.chdir(tmp_path)

    def merge_visits(patients, visits, flags=""):
        patients.to_csv("p.csv", index=False)
        visits.to_csv("v.csv", index=False)
        command = f"merge-visits p.csv v.csv --id p --time day --until end --event died {flags}"
        with open("rows.csv", "w", encoding="cp1252") as out, contextlib.redirect_stdout(out):
            assert main(command.split()) == 0
        return tmp_path / "rows.csv"

    return merge_visits


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("=1+1", ["+", "-", "Łódź"]),
        ("@marker", ["'+", "+/-", "a;=b"]),
        ("病院", ["-1", "'- x", "O'Neil"]),
    ],
)
def test_merged_rows_read_back_the_same_and_are_text_to_a_spreadsheet(merge, name, values):
    patients = pd.DataFrame({"p": ["-a"], "end": 90, "died": 1})
    visits = pd.DataFrame({"p": "-a", "day": [0, 10, 20], name: values})
    path = merge(patients, visits)
    rows = idimodel.read_data(path)
    assert (rows["p"].tolist(), rows[name].tolist()) == (["-a"] * 3, values)
    assert not re.search(r'(^|[,;\n])"?[=+\-@]', path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "ids", [["1001.10", "1001.1"], ["007", "7"], ["12345678901234567", "12345678901234568"]]
)
def test_merged_ids_stay_as_written_though_one_file_alone_looks_like_numbers(merge, ids):
    patients = pd.DataFrame({"p": [*ids, "A10"], "end": 90, "died": 0, "tx": 1})
    visits = pd.DataFrame({"p": ids[:1], "day": 30, "x": 5})
    assert merge(patients, visits, "--event tx").read_text().split()[1:] == [
        f"{ids[0]},90,0,0,0.0,30.0,",
        f"{ids[0]},90,0,1,30.0,90.0,5.0",
        f"{ids[1]},90,0,1,0.0,90.0,",
        "A10,90,0,1,0.0,90.0,",
    ]
