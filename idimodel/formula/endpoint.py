"""Read the text of ``model.endpoint()``: an outcome, and perhaps what competes with it."""

from dataclasses import replace

from idimodel.exceptions import IDIError
from idimodel.formula import special_terms
from idimodel.formula.parsed import ParsedFormula, on_one_line
from idimodel.formula.syntax.nodes import Call, ungroup
from idimodel.formula.syntax.parser import parse
from idimodel.formula.terms import summands

_EXAMPLE = '"Surv(pfs, pfs_event)"'


def parse_endpoint(text: object, formula: ParsedFormula) -> ParsedFormula:
    """Return the model's `formula` with the endpoint's text, outcome and competing event."""
    if not (isinstance(text, str) and text.strip()):
        raise IDIError(f"An endpoint must be text, such as {_EXAMPLE}, not {text!r}.")
    text = text.strip().removeprefix("~")  # as R must write it
    terms, calls = summands(ungroup(parse(text))), list[Call]()
    for term, name in zip(terms, ("Surv", "competing", *[""] * len(terms)), strict=False):
        node = ungroup(term.node)
        if term.removed or not (isinstance(node, Call) and node.function == name):
            raise node.span.error(
                f"An endpoint is one outcome, such as {_EXAMPLE}, which + competing() may follow. "
                "The rest of the formula is the model's, and update() changes it."
            )
        calls.append(node)
    outcome = special_terms.read_surv(calls[0])
    if outcome.start is not None and outcome.start != formula.outcome.start:
        raise outcome.start.span.error(
            "An endpoint is observed from the same time as the model's own outcome. Leave this "
            f"start out, as in {_EXAMPLE}."
        )
    return replace(
        formula,
        text=on_one_line(text),
        outcome=replace(outcome, start=None),
        competing=next(map(special_terms.read_column_term, calls[1:]), None),
    )
