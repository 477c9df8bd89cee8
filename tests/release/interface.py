"""Describe the public names, arguments, flags and table columns."""

import argparse
import contextlib
import inspect
import io
from unittest import mock

import pandas as pd

import idimodel
from idimodel import cli, datasets, simulation

IS_FIRST_RELEASE = idimodel.__version__ == "0.1.0"
FORMULA = "Surv(time, event) ~ cohort | age + index(R) + eligible(progression)"

# What the release's manual promised of each object; statsmodels' extras are left out.
MEMBERS = {
    "model": "from_formula design_matrices fit compare predict formula design",
    "design_matrices": "truncation propensity outcome",
    "results": """summary summary_frame params bse tvalues pvalues cov_params t_test wald_test
        conf_int hazard_ratio survival_function survival_difference rmst median_survival nobs seed
        method n_imputations model predict index_distribution truncation propensity weights
        aligned_data bootstrap diagnose attrition balance weight_summary at_risk evalue
        eligibility_sensitivity plot_survival plot_balance plot_overlap plot_index plot_timeline
        report save load remove_data""",
    "summary": "as_text as_html as_latex",
    "truncation": "params bse weights summary",
    "propensity": "params bse scores summary",
    "bootstrap": "params n_boot n_failed failures",
    "comparison": "table details summary_frame summary plot seed landmark",
    "scenario": "sample true_effect formula design",
    "study": "table estimates seed summary plot plot_estimates",
    "emulation": "table data results seed summary plot",
    "weighting": "estimand trim",
    "matching": "ratio caliper replace",
    "riskset": "periods",
}
SECOND_MEMBERS = {
    "model": "update subgroups endog_names exog_names",
    "results": """wald_test_terms f_test t_test_pairwise use_t cov_type df_model df_resid
        proportional_hazards hazard_ratio_by_period cumulative_incidence incidence_difference
        time_lost subdistribution_hazard_ratio censoring copies influence table_one methods
        missingness missing_sensitivity confounding_sensitivity plot plot_flow plot_imputed
        plot_incidence plot_influence plot_sensitivity""",
    "comparison": "hazard_ratio",
    "scenario": "registry",
    "registry": "sample true_effect formula design",
    "censoring": "params bse weights summary",
    "subgroups": "table interaction seed summary_frame summary plot",
    "shifts": "tipping_point",
    "confounding": "tipping_point",
    "impute": "m auxiliary",
    "completed": "column",
}


def examples():
    """Return one object of each public kind."""
    data = datasets.load_colon_delay()
    model = idimodel.idi(FORMULA, data)
    results = model.fit(n_boot=2, rng=1)
    scenario = simulation.Scenario(n_trial=60, n_controls=150)
    arms = {"arm": "cohort", "treated": 1, "control": 0}
    first = {
        "model": model,
        "design_matrices": model.design_matrices,
        "results": results,
        "summary": results.summary(),
        "truncation": results.truncation,
        "propensity": results.propensity,
        "bootstrap": results.bootstrap,
        "comparison": model.compare(["naive"]),
        "scenario": scenario,
        "study": simulation.run_study(scenario, ["naive"], n_samples=2, rng=1),
        "emulation": simulation.emulate(
            data, covariates=["age"], times=[365], delay=(0, 90), n_boot=0, rng=1, **arms
        ),
        "weighting": idimodel.Weighting(),
        "matching": idimodel.Matching(),
        "riskset": idimodel.RiskSet(),
    }
    return first if IS_FIRST_RELEASE else first | second_examples(model, results)


def second_examples(model, results):
    """Return the kinds that the second release added, and results that use all its terms."""
    rows = datasets.load_pbc_visits()
    rows = rows.assign(age=rows["age"].mask(rows["id"] % 5 == 0), site=rows["id"] % 12)
    last = rows.groupby("id")["stop"].transform("max")
    rows["progression"] = (last / 2).where((rows["cohort"] == 0) & (rows["id"] % 3 == 0))
    formula = """Surv(start, stop, status == 1) ~ cohort + sex | age + log(bili) + index(R) + id(id)
        + competing(status == 2) + censoring(age) + cluster(site) + eligible(progression)"""
    extended = idimodel.idi(formula, rows, missing=idimodel.Impute(m=2)).fit(
        n_imputations=2, n_boot=4, rng=1
    )
    return {
        "extended": extended,
        "censoring": extended.censoring,
        "shifts": extended.missing_sensitivity("age", [0], n_boot=0),
        "confounding": results.confounding_sensitivity(),
        "subgroups": model.subgroups("sex", n_boot=0, rng=1),
        "registry": simulation.Scenario.registry(competing=0.1),
        "impute": idimodel.Impute(),
        "completed": idimodel.Completed(),
    }


def arguments(member):
    """Return each argument's kind, place if it has one, and default, as one line of text."""
    if not callable(member) or (isinstance(member, type) and issubclass(member, Exception)):
        return None
    found = {}
    for place, item in enumerate(inspect.signature(member).parameters.values()):
        is_placed = item.kind in (item.POSITIONAL_ONLY, item.POSITIONAL_OR_KEYWORD)
        kind = item.kind.description + (f" {place}" if is_placed else "")
        if item.default is not item.empty:
            kind += f", default {item.default!r}"
        elif item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD):
            kind += ", required"
        found[item.name] = kind
    return found


def names(objects):
    """Return the arguments of each public name; None for one that users do not call."""
    found = {}
    for module in (idimodel, datasets, simulation, cli):
        for name in module.__all__:
            member = getattr(module, name)
            is_made_by_package = name in ("IDIResults", "StudyResults", "Emulation")
            found[f"{module.__name__}.{name}"] = None if is_made_by_package else arguments(member)
    for kind, members in [*MEMBERS.items(), *({} if IS_FIRST_RELEASE else SECOND_MEMBERS).items()]:
        for name in members.split():
            found[f"{kind}.{name}"] = arguments(getattr(objects[kind], name))
    return found


def flags():
    """Return each command's flags, from the parser that the command line really uses."""
    parse = argparse.ArgumentParser.parse_known_args
    found = {}

    def describe(parser, *args, **kwargs):
        actions = parser._actions
        placed = [action for action in actions if not action.option_strings]
        found[parser.prog] = {
            flag: {
                "takes_value": action.nargs != 0,
                "n_values": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "required": action.required,
                "default": action.default,
                "choices": list(action.choices or ()),
            }
            for action in actions
            for flag in action.option_strings or [f"{placed.index(action)}: {action.dest}"]
        }
        return parse(parser, *args, **kwargs)

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", describe),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for command in ("demo", "fit") if IS_FIRST_RELEASE else ("demo", "fit", "merge-visits"):
            cli.main([command, "--help"])
    return found


def member_of(objects, name):
    kind, member = name.split(".")
    return getattr(objects[kind], member)


def second_tables(objects, first_calls):
    """Return the tables that the second release added, and all tables of an extended fit."""
    calls = {
        "cumulative_incidence": (),
        "incidence_difference": (365,),
        "time_lost": (365,),
        "subdistribution_hazard_ratio": (),
        "proportional_hazards": (),
        "hazard_ratio_by_period": (365,),
        "cov_params": (),
        "table_one": (),
        "missingness": (),
        "confounding_sensitivity": (),
    }
    tables = {
        "missing_sensitivity": objects["shifts"],
        "registry.sample": objects["registry"].sample(1),
    }
    for kind, asked in (("results", calls), ("extended", first_calls | calls)):
        results = objects[kind]
        tables |= {
            f"{kind}.{name}": getattr(results, name)(*given) for name, given in asked.items()
        }
        tables[f"{kind}.table_one unformatted"] = results.table_one(formatted=False)
        tables[f"{kind}.wald_test_terms"] = results.wald_test_terms().table
    for name in (
        "design_matrices.truncation",
        "design_matrices.propensity",
        "design_matrices.outcome",
        "extended.index_distribution",
        "extended.copies",
        "censoring.weights",
        "subgroups.table",
    ):
        tables[name] = member_of(objects, name)
    for name in ("comparison.summary_frame", "comparison.hazard_ratio", "subgroups.summary_frame"):
        tables[name] = member_of(objects, name)()
    patients = pd.DataFrame({"id": [1], "days": [9], "died": [1]})
    visits = pd.DataFrame({"id": [1, 1], "day": [0, 4], "ecog": [0, 2]})
    return tables | {
        "results.influence": objects["results"].influence().to_frame(),
        "results.weights": objects["results"].weights.to_frame(),
        "censoring.params": objects["censoring"].params.to_frame(),
        "subgroups.interaction": objects["subgroups"].interaction.to_frame().T,
        "merge_visits": idimodel.merge_visits(
            patients, visits, id="id", time="day", until="days", event="died"
        ),
    }


def columns(objects):
    """Return the names of each table's index and columns."""
    results, scenario = objects["results"], objects["scenario"]
    calls = {
        "summary_frame": (),
        "conf_int": (),
        "hazard_ratio": (),
        "survival_function": (),
        "survival_difference": (365,),
        "rmst": (365,),
        "median_survival": (),
        "aligned_data": (),
        "diagnose": (),
        "attrition": (),
        "balance": (),
        "weight_summary": (),
        "at_risk": (365,),
        "evalue": (),
        "eligibility_sensitivity": (30,),
    }
    tables = {f"results.{name}": getattr(results, name)(*given) for name, given in calls.items()}
    for name in (
        "results.index_distribution",
        "bootstrap.params",
        "comparison.table",
        "comparison.details",
        "study.table",
        "study.estimates",
        "emulation.table",
        "emulation.data",
    ):
        tables[name] = member_of(objects, name)
    tables["scenario.sample"] = scenario.sample(1)
    tables |= {f"datasets.{name}": getattr(datasets, name)() for name in datasets.__all__}
    if not IS_FIRST_RELEASE:
        tables |= second_tables(objects, calls)
    return {
        name: {"index": list(table.index.names), "columns": list(table.columns)}
        for name, table in tables.items()
    }
