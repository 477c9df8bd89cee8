"""Split a formula into its parts, with no look at the data."""

from dataclasses import dataclass
from itertools import pairwise

from idimodel.exceptions import IDIError
from idimodel.formula import special_terms
from idimodel.formula.special_terms import SPECIAL_TERMS, CensoringTerm, IndexTerm, OriginTerm, Surv
from idimodel.formula.syntax.nodes import Call, Chain, Dot, Name, Node, joined_by, ungroup
from idimodel.formula.syntax.parser import parse
from idimodel.formula.syntax.source import Span
from idimodel.formula.syntax.tokens import tokenize
from idimodel.formula.terms import Summand, is_intercept, is_variable, summands
from idimodel.text.wording import suggestion

_EXAMPLE = "Surv(time, event) ~ cohort | age + index(R)"


@dataclass(frozen=True)
class ParsedFormula:
    """The parts of ``Surv() ~ cohort + outcome terms | covariates + special terms``."""

    text: str
    outcome: Surv
    cohort: Node
    outcome_terms: tuple[Summand, ...]
    covariates: tuple[Summand, ...]
    truncation: tuple[Summand, ...] | None  # None means the covariates
    index: IndexTerm | None  # None where a change of cohort marks the start of treatment
    eligible: tuple[Surv, ...]
    origin: OriginTerm | None
    patient: Node | None
    episode: Node | None
    when: Node | None
    competing: Node | None
    censoring: CensoringTerm | None
    cluster: Node | None
    strata: tuple[Node, ...]

    @property
    def role_nodes(self) -> list[Node]:
        """The expressions that say who, when and what happened, which are no covariates."""
        timed = (self.outcome, *self.eligible)
        nodes = [node for term in timed for node in (term.start, term.left, term.time, term.event)]
        nodes += [self.cohort, self.patient, self.episode, self.competing, self.cluster]
        nodes += [
            self.index.time if self.index else None,
            self.origin.date if self.origin else None,
            self.censoring.lost if self.censoring else None,
        ]
        return [node for node in nodes if node is not None]

    @property
    def has_own_starts(self) -> bool:
        """Whether the controls have index times too."""
        return self.index is not None and self.index.has_own_starts

    @property
    def outcome_nodes(self) -> list[Node]:
        """The expressions that can tell what happened after an index date."""
        timed = (self.outcome, *self.eligible)
        nodes = [node for term in timed for node in (term.left, term.time, term.event)]
        nodes += [self.competing, self.censoring.lost if self.censoring else None]
        return [node for node in nodes if node is not None]

    @property
    def id_names(self) -> list[str]:
        """The columns that id() and cluster() take as they are."""
        return [node.name for node in (self.patient, self.cluster) if isinstance(node, Name)]


def parse_formula(text: str) -> ParsedFormula:
    """Parse a formula, or raise an `IDIError` that marks the fault."""
    if not isinstance(text, str):
        raise IDIError(
            f'The formula must be text, such as "{_EXAMPLE}", not {type(text).__name__}.'
        )
    if not text.strip():
        raise IDIError(f"The formula is empty. It has the form {_EXAMPLE}.")
    tree = ungroup(parse(text))
    if not (isinstance(tree, Chain) and joined_by(tree, "~")):
        raise tree.span.error(f"The formula has no ~ after the outcome, as in {_EXAMPLE}.")
    left, right = map(ungroup, tree.operands)
    outcome = _read_outcome(left)
    specials: dict[str, list[Call]] = {name: [] for name in SPECIAL_TERMS}
    parts = right.children if joined_by(right, "|") else (right,)
    ordinary = [_ordinary(part, specials) for part in parts]
    before, covariates = ordinary[0], ordinary[1] if len(parts) > 1 else []
    for term in (term for part in ordinary[2:] for term in part):
        raise term.node.span.error(
            "Only special terms, such as index() and eligible(), may follow a second bar."
            f"{_nearest_special(term.node)} Put covariates after the first bar, and write a "
            "logical 'or' as I(a | b)."
        )
    cohort = _read_cohort(before, parts[0].span)
    if not specials["index"] and not (outcome.start and specials["id"]):
        raise _no_index([*before, *covariates], right.span)
    for name in SPECIAL_TERMS:
        if name != "eligible" and len(specials[name]) > 1:
            fix = " Give it all the variables, as in strata(line, region)." * (name == "strata")
            raise specials[name][1].span.error(f"The formula may have only one {name}().{fix}")
    truncation = [summands(special_terms.read_truncation(call)) for call in specials["truncation"]]
    events = [event for call in specials["eligible"] for event in special_terms.read_eligible(call)]
    conditions = list(filter(None, map(special_terms.read_when, specials["eligible"])))
    if len(conditions) > 1:
        raise conditions[1].span.error("The formula may have only one when=. Join them with &.")
    patient, episode = next(map(special_terms.read_id, specials["id"]), (None, None))
    return ParsedFormula(
        text=on_one_line(text),
        outcome=outcome,
        cohort=cohort,
        outcome_terms=tuple(before[1:]),
        covariates=tuple(covariates),
        truncation=tuple(truncation[0]) if truncation else None,
        index=next(map(special_terms.read_index, specials["index"]), None),
        eligible=tuple(dict.fromkeys(events)),
        origin=next(map(special_terms.read_origin, specials["origin"]), None),
        patient=patient,
        episode=episode,
        cluster=next(map(special_terms.read_column_term, specials["cluster"]), None),
        strata=next(map(special_terms.read_strata, specials["strata"]), ()),
        when=next(iter(conditions), None),
        competing=next(map(special_terms.read_column_term, specials["competing"]), None),
        censoring=next(map(special_terms.read_censoring, specials["censoring"]), None),
    )


def on_one_line(text: str) -> str:
    """Join the lines of a formula, without its comments."""
    spans = [token.span for token in tokenize(text)]
    words = [spans[0].text]
    for previous, span in pairwise(spans):
        gap = text[previous.end : span.start]
        words += [" " if gap.strip(" ") else gap, text[span.start : span.end]]
    return "".join(words)


def _read_outcome(left: Node) -> Surv:
    if isinstance(left, Call) and left.function == "Surv":
        return special_terms.read_surv(left)
    near = suggestion(left.function, ["Surv"]) if isinstance(left, Call) else ""
    raise left.span.error(f"The left side of the formula must be Surv(time, event).{near}")


def _ordinary(part: Node, specials: dict[str, list[Call]]) -> list[Summand]:
    """Move the special terms of one part into `specials`, and return the rest."""
    terms = []
    for term in summands(part):
        node = ungroup(term.node)
        if isinstance(node, Call) and node.function in specials and not term.removed:
            specials[node.function].append(node)
        elif not is_intercept(node):
            special_terms.refuse_nested_specials(node)
            terms.append(term)
    return terms


def _read_cohort(terms: list[Summand], span: Span) -> Node:
    if not terms or terms[0].removed or isinstance(ungroup(terms[0].node), Dot):
        raise span.error(f"The first term after ~ must be the cohort, as in {_EXAMPLE}.")
    cohort = terms[0].node
    if not is_variable(cohort):
        raise cohort.span.error(
            "The first term after ~ must be the cohort alone. In an interaction its hazard ratio "
            "would hold only where the other variable is 0; use subgroups() or subset=."
        )
    return ungroup(cohort)


def _nearest_special(node: Node) -> str:
    return suggestion(node.function, SPECIAL_TERMS) if isinstance(node, Call) else ""


def _no_index(terms: list[Summand], span: Span) -> IDIError:
    message = (
        "The formula has no index() term. Add + index(R), where R is the column of times from "
        "pathway entry to treatment start."
    )
    for node in (term.node for term in terms):
        if isinstance(node, Call) and (near := suggestion(node.function, ["index"])):
            return node.span.error(message + near)
    return Span(span.source, span.end, span.end).error(message)
