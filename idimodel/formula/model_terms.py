"""List the terms of the propensity, truncation, outcome and censoring models, and the strata."""

from collections.abc import Iterable, Sequence

from idimodel.formula.data_columns import DataColumns
from idimodel.formula.parsed import ParsedFormula
from idimodel.formula.syntax.nodes import Dot, Name, Node
from idimodel.formula.terms import Summand, Term, expand, summands
from idimodel.text.wording import named, suggestion


def model_terms(formula: ParsedFormula, table: DataColumns) -> dict[str, list[Term]]:
    """Expand each model's terms. There is no truncation model if it shares the covariates."""
    parts = {"propensity": formula.covariates, "outcome": formula.outcome_terms}
    if formula.truncation is not None:
        parts["truncation"] = formula.truncation
    if formula.censoring is not None:
        parts["censoring"] = tuple(summands(formula.censoring.terms))
    if formula.strata:
        parts["strata"] = tuple(part for node in formula.strata for part in summands(node))
    has_dot = any(isinstance(n, Dot) for part in formula.covariates for n in part.node.walk())
    dot = _other_columns(formula, table) if has_dot else None
    models = {}
    for name, part in parts.items():
        _check_removed(part, table)
        models[name] = expand(part, dot if name == "propensity" else None, table.notes)
        _refuse_roles(models[name], formula, table)
    if formula.strata:  # the variables are crossed, however they were joined
        models["strata"] = [*dict.fromkeys((node,) for term in models["strata"] for node in term)]
        if not models["strata"]:
            raise formula.strata[0].span.error("strata() needs a variable, as in strata(line).")
    return models


def _columns(nodes: Iterable[Node | None], table: DataColumns) -> set[str]:
    return {name for node in nodes for name in table.used_by(node)}


def _other_columns(formula: ParsedFormula, table: DataColumns) -> list[str]:
    """List the columns that `.` stands for."""
    # An episode's number is a covariate too, and one that the arms must be balanced on.
    nodes = (node for node in formula.role_nodes if node is not formula.episode)
    roles = _columns([*nodes, *formula.strata], table)
    other_models = [*formula.outcome_terms, *(formula.truncation or ())]
    modelled = _columns((part.node for part in other_models), table)
    mentioned = _columns((part.node for part in formula.covariates), table)
    if passed_over := [name for name in table.names if name in modelled - roles - mentioned]:
        table.notes.append(
            f"`.` leaves out {named(passed_over)}, which the outcome terms or truncation() use. To "
            "balance the arms on them too, name them after the bar."
        )
    return [name for name in table.names if name not in roles and name not in modelled]


def _check_removed(parts: Sequence[Summand], table: DataColumns) -> None:
    """Refuse a misspelt name in `. - id`, which is never computed, and would remove nothing."""
    for part in parts:
        for node in (inner.node for inner in summands(part.node) if part.removed or inner.removed):
            if isinstance(node, Name) and node.name not in table:
                near = suggestion(node.name, table.names)
                raise node.span.error(f"The data has no column `{node.brief}`.{near}")


def _refuse_roles(terms: Sequence[Term], formula: ParsedFormula, table: DataColumns) -> None:
    """Refuse to adjust for the very things that are being compared."""
    future = "A covariate must be known by the index date. Leave it out."
    roles = (
        (formula.outcome.time, f"is the follow-up time. {future}"),
        (formula.outcome.left, f"is the follow-up time. {future}"),
        (formula.outcome.event, f"is the outcome. {future}"),
        (formula.competing, f"is the outcome. {future}"),
        (formula.patient, "tells the patients apart, and says nothing else of them. Leave it out."),
        (
            formula.index.time if formula.index and not formula.has_own_starts else None,
            "is the index time, which is imputed for controls. Leave it out, unless they started a "
            'treatment too and you write controls="own" in index().',
        ),
        (
            formula.cohort,
            "is the cohort, which cannot also be a covariate or be in an interaction. For the "
            "effect in a subgroup, use subgroups() or subset=.",
        ),
    )
    reasons = {used[0]: why for node, why in roles if len(used := table.used_by(node)) == 1}
    for variable in dict.fromkeys(node for term in terms for node in term):
        for node in variable.walk():
            if isinstance(node, Name) and node.name in reasons:
                raise node.span.error(f"`{node.brief}` {reasons[node.name]}")
