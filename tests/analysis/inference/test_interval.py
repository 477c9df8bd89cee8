"""The kind of interval is chosen once, for every table and plot."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIResults
from idimodel.cli import main
from idimodel.simulation import Scenario, run_study

Z = 1.959963984540054


def margins(table):
    ratios = table["quantity"].eq("hazard_ratio") | table["term"].eq("ratio")
    table = table[~ratios & table["std_err"].notna()]
    return (table[["ci_lower", "ci_upper"]].sub(table["estimate"], axis=0)).div(
        table["std_err"], axis=0
    )


@pytest.fixture(scope="module")
def model():
    scenario = Scenario(n_trial=100, n_controls=300)
    return idimodel.idi(scenario.formula, scenario.sample(1))


@pytest.mark.parametrize(
    ("method", "interval", "kind"),
    [
        ("matching", None, "normal"),
        ("weighting", "normal", "normal"),
        ("weighting", None, "percentile"),
        ("matching", "percentile", "percentile"),
    ],
)
def test_every_table_has_the_chosen_kind(model, method, interval, kind, tmp_path):
    results = model.fit(method, n_boot=40, rng=1, interval=interval)
    results.save(tmp_path / "fit.idi")
    for held in (results, IDIResults.load(tmp_path / "fit.idi")):
        found = margins(held.summary_frame([0.5, 1]))
        assert len(found) == 13
        assert np.isclose(found, [-Z, Z]).all(axis=1).tolist() == [kind == "normal"] * 13
        assert held.conf_int().equals(held.conf_int(method=kind))
        assert f"{kind} intervals" in " ".join(held.summary().as_text().split())
    compared = model.compare([f"idi_{method}"], n_boot=40, rng=1, interval=interval).table
    assert_allclose(compared[["ci_lower", "ci_upper"]], results.conf_int())


def test_normal_bands_are_drawn_and_stay_within_0_and_1(model):
    results = model.fit(n_boot=40, rng=1, interval="normal")
    curve = results.survival_function().query("arm == 'trial'")
    upper = (curve["estimate"] + Z * curve["std_err"]).clip(upper=1)
    assert (curve["estimate"] + Z * curve["std_err"]).max() > 1 == curve["ci_upper"].max()
    assert_allclose(curve["ci_upper"][10:], upper[10:])  # from the tenth death
    drawn = results.plot_survival(ax=Figure().add_subplot()).collections[0].get_paths()[0]
    assert np.isin(curve["ci_upper"], drawn.vertices[:, 1]).all()


def test_a_study_and_the_command_line_take_it(model, tmp_path, capsys):
    scenario = Scenario(n_trial=100, n_controls=300)
    rows = run_study(
        scenario, ["idi_none"], n_samples=2, n_boot=9, interval="normal", rng=1
    ).estimates
    assert_allclose(rows["ci_upper"] - rows["estimate"], Z * rows["std_err"])
    scenario.sample(1).to_csv(tmp_path / "data.csv", index=False)
    main(["fit", scenario.formula, str(tmp_path / "data.csv"), "--n-boot=9", "--interval=normal"])
    assert "normal intervals" in capsys.readouterr().out
    with pytest.raises(IDIError, match="`interval` must be one of 'percentile', 'normal'"):
        model.fit(interval="bca")
