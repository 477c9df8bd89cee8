"""The code that repeats each analysis of a report."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from idimodel.analysis.findings import Findings
from idimodel.records.recipe import Input, Recipe, Step
from idimodel.text.literals import literal
from idimodel.text.wording import without_controls

_WIDTH, _INDENT = 88, "    "
_TOKENS = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|, |.)""")


def _options(findings: Findings) -> dict[str, object]:
    """List every option of a fit, also those that it chose for itself."""
    settings = findings.settings
    options: dict[str, object] = {
        "method": settings.method,
        "imputation": settings.imputation,
        "n_imputations": settings.n_imputations,
        "ties": settings.ties,
        "inference": settings.inference,
        "interval": settings.interval,
        "n_boot": len(findings.uncertainty.failures) if findings.copies else 0,
        "rng": findings.seed,
    }
    if settings.inference != "bootstrap":
        del options["n_boot"]
    if settings.own_starts or settings.method.clones:
        del options["imputation"], options["n_imputations"]
    return options


def _spelt(options: dict[str, object]) -> tuple[tuple[str, str], ...]:
    return tuple((name, str(literal(x))) for name, x in options.items())


def fit_recipe(findings: Findings) -> Recipe:
    """Return the calls from the data to the results."""
    return (*model_recipe(findings), Step("fit", _spelt(_options(findings))))


def design_recipe(findings: Findings) -> Recipe:
    """Return the calls from the data to the design stage."""
    kept = ("method", "imputation", "n_imputations", "rng")
    options = tuple(x for x in _spelt(_options(findings)) if x[0] in kept)
    # A table's size can tell how long its patients were followed.
    steps = (
        step._replace(inputs=tuple(map(_without_size, step.inputs)))
        for step in model_recipe(findings)
    )
    return (*steps, Step("align", options))


def _without_size(given: Input) -> Input:
    is_table = given.description.startswith("a table of")
    return given._replace(description="the analyst's table") if is_table else given


def model_recipe(findings: Findings) -> Recipe:
    """Return the calls from the data to the model. Older files kept only the formula."""
    if findings.recipe:
        return findings.recipe
    warning = "# These results were saved without the model's other options, such as a subset."
    design = ("design", str(literal(findings.design.name)))
    formula = ("", str(literal(findings.labels.formula)))
    data = Input("data", "the table that was analysed", f"unknown {findings.seed} {findings.nobs}")
    model = Step("idi", (formula, ("", "data"), design), (data,), (warning,))
    if findings.labels.formula is None:
        model = Step("IDI", (("", "..."), design), (), (warning,))
    return (model,)


class Script:
    """Gathers the code of several analyses, and builds a model that they share only once."""

    def __init__(self) -> None:
        self._models: dict[Recipe, str] = {}
        self._inputs: dict[Input, str] = {}

    def add(self, heading: str, name: str, recipe: Recipe, formula: str | None = None) -> str:
        """Return the lines that assign an analysis to `name`, given the lines before."""
        lines, owner = _comment(heading), "idimodel"
        if formula and any(
            step.function == "update" for step in recipe
        ):  # which gives only changes
            lines += _comment(f"Formula: {formula}")
        for end, step in enumerate(recipe[:-1], start=1):
            if recipe[:end] not in self._models:
                model = self._models[recipe[:end]] = _numbered("model", len(self._models))
                lines += self._call(model, owner, step)
            owner = self._models[recipe[:end]]
        return "\n".join([*lines, *self._call(name, owner, recipe[-1])])

    def opening(self) -> str:
        """Return the first lines, which say what the programmer must supply."""
        needs = (f"{name} is {given.description}." for given, name in self._inputs.items())
        return "\n".join(["import idimodel", *(line for x in needs for line in _comment(x))])

    def _call(self, name: str, owner: str, step: Step) -> list[str]:
        for given in (x for x in step.inputs if x not in self._inputs):
            self._inputs[given] = _numbered(
                given.name, sum(x.name == given.name for x in self._inputs)
            )
        names = {given.name: self._inputs[given] for given in step.inputs}
        arguments = [
            f"{key}{'=' * bool(key)}{names.get(code, code)}" for key, code in step.arguments
        ]
        start = f"{name} = {owner}.{step.function}("
        if len(line := f"{start}{', '.join(arguments)})") <= _WIDTH:
            return [*step.before, line]
        return [*step.before, start, *_packed(arguments), ")"]


def _packed(arguments: Sequence[str]) -> Iterator[str]:
    """Fill lines that fit a page. A long argument begins a line, and is broken as it must be."""
    line = _INDENT
    for argument in arguments:
        for place, piece in enumerate(_pieces(f"{argument}, ")):
            needed = len(piece.rstrip()) if place else len(argument) + 1
            if line.strip() and len(line) + needed > _WIDTH:
                yield line.rstrip()
                line = _INDENT * (2 if place else 1)
            line += piece
    yield line.rstrip()


def _pieces(code: str) -> Iterator[str]:
    """Cut code after its commas, and long text into neighbours, which Python joins again."""
    piece, longest = "", _WIDTH - 3 * len(_INDENT)
    for token in _TOKENS.findall(code):
        if len(token) > longest:
            quote, lines = token[0], [""]
            for word in re.findall(r"\S+ *| +", token[1:-1]):
                if lines[-1] and len(piece + lines[-1] + word) > longest:
                    lines.append("")
                lines[-1] += word
            *earlier, token = (f"{quote}{text}{quote}" for text in lines)
            for text in earlier:
                yield f"{piece}{text} "
                piece = ""
        piece += token
        if token == ", ":
            yield piece
            piece = ""


def _numbered(name: str, n_before: int) -> str:
    return f"{name}_{n_before + 1}" if n_before else name


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(without_controls(text), _WIDTH - 2)]
