import dataclasses

import pytest

from idimodel import IDIError
from idimodel.formula.parsed import parse_formula

HEAD = "Surv(time, event) ~ cohort"


def marked(error):
    """Return the text that an error underlines."""
    line, marks = str(error.value).splitlines()[-2:]
    return line[marks.index("^") : len(marks)]


@pytest.mark.parametrize(
    "same",
    [
        "Surv(time,event)~cohort|age+log(x)+index(R)+eligible(p)",
        f"{HEAD} + index(R) | age + log(x) + eligible(p)",
        f"{HEAD} | eligible(p) + age + index(R) + log(x)",
        f"{HEAD} | age + log(x) | index(R) + eligible(p)",
        f"{HEAD} | age + log(x) | eligible(p) | index(R)",
        f"{HEAD} | (age + log(x) + index(R)) + (eligible(p))",
        f"({HEAD} | age + log(x) + index(R) + eligible(p))",
        "Surv(time, event) ~ index(R) + cohort | age + log(x) + eligible(p)",
        "Surv(time, event) ~ 0 + cohort | age + log(x) - 1 + index(R) + eligible(p)",
        "Surv(time, event) ~ -1 + cohort | 1 + age + log(x) + index(R) + eligible(p) + 0",
        f"\n  {HEAD} |\r\n\t`age`  # in years\n + base::log(x) + \\\n"
        " index(time = R) + eligible(p)\n",
    ],
)
def test_layout_makes_no_difference(same):
    plain = parse_formula(f"{HEAD} | age + log(x) + index(R) + eligible(p)")
    parsed = parse_formula(same)
    outcome = dataclasses.replace(parsed.outcome, label=plain.outcome.label)
    assert dataclasses.replace(parsed, text=plain.text, outcome=outcome) == plain


def test_a_formula_over_several_lines_is_kept_on_one():
    parsed = parse_formula(f'\n  {HEAD} |  # arms\n    I(id == "#1") +\n    index(R)\n')
    assert parsed.text == f'{HEAD} | I(id == "#1") + index(R)'


def test_the_parsed_formula_is_frozen():
    parsed = parse_formula(f"{HEAD} | age + index(R)")
    assert {parsed: 1}[parse_formula(parsed.text)] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        parsed.cohort = None


@pytest.mark.parametrize(
    ("terms", "place", "advice"),
    [
        ("log(age", "(", "never closed"),
        ("log(age))", ")", "no opening bracket"),
        ("log(age]", "]", "no opening bracket"),
        ('I(sex == "male)', '"', "never closed"),
        ("`age at dx", "`", "never closed"),
        ("age at dx", "at", "backticks"),
        ("2nd_line", "2nd_line", "backticks"),
        ("I(sex == “male”)", "“", "straight quotes"),
        (r'I(sex == "a\q")', r'"a\q"', "not a known escape"),
        ("age, sex", ",", "Join terms with +"),
        ("age * * sex", "*", "missing before"),
        ("data$age", "$", "not data$age"),
        ("data['age']", "[", "Indexing is not supported"),
        ("I(x<-1)", "<-", "x < -1"),
        ("I(40 < age < 60)", "<", "a < x & x < b"),
        ("(sex = 1)", "(sex = 1)", "Use =="),
        ("age ~ sex", "~", "one ~"),
        ("I(~smoker)", "~", "!x"),
        ("age::sex", "::", "a:b"),
        ("Q(age)", "Q(age)", "in quotes"),
        ("age:index(R)", "index(R)", "interaction"),
        ("age * eligible(p)", "eligible(p)", "interaction"),
        ("age - truncation(1)", "truncation(1)", "subtracted"),
        ("log(origin(d))", "origin(d)", "by itself"),
        ("truncation(index(R))", "index(R)", "by itself"),
        ("Surv(a, b)", "Surv(a, b)", "inside eligible()"),
        ("index(S)", "index(R)", "only one index()"),
        ("truncation(a, b)", "truncation(a, b)", "truncation(age + ecog)"),
        ("eligible(death + p)", "death + p", "commas"),
        ("origin(d, unti='days')", "'days'", "Did you mean `unit"),
        ("age | sex", "sex", "second bar"),
        ("age | eligable(p)", "eligable(p)", "Did you mean `eligible`?"),
        ("strata(site, sep='-')", "strata(site, sep='-')", "no options"),
        ("strata(a) + strata(b)", "strata(b)", "strata(line, region)"),
        ("age:survival::strata(site)", "survival::strata(site)", "by itself"),
        ("frailty(id)", "frailty(id)", "cluster("),
        ("frailty(site)", "frailty(site)", "factor(site)"),
        ("offset(log(x))", "offset(log(x))", "ordinary term"),
        ("tt(age)", "tt(age)", "give start/stop rows"),
    ],
)
def test_an_error_marks_the_place_and_says_what_to_do(terms, place, advice):
    with pytest.raises(IDIError) as error:
        parse_formula(f"{HEAD} | {terms} + index(R)")
    assert advice in str(error.value)
    assert marked(error) == place


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        (None, "must be text"),
        ("  \n", "is empty"),
        ("Surv(time, event) + cohort", "no ~"),
        ("time ~ cohort + index(R)", "must be Surv(time, event)"),
        ("surv(time, event) ~ cohort + index(R)", "Did you mean `Surv`?"),
        ("Surv(a, b, event) ~ cohort", "no index() term"),
        ("Surv(a, b, type='left') ~ cohort + index(R)", "right-censored"),
        ("Surv(time, time=t) ~ cohort + index(R) +", "ends where a term should follow"),
        ("Surv(time=a, time=b) ~ cohort + index(R)", "`time` twice"),
        (f"{HEAD} | age", "Add + index(R)"),
        (f"{HEAD} | age + indx(R)", "Did you mean `index`?"),
        (f"{HEAD} + index()", "needs its argument"),
        (f"{HEAD} + index(R, 365)", "need their names: max, clock"),
        ("Surv(time, event) ~ 1 | age + index(R)", "must be the cohort"),
        ("Surv(time, event) ~ . + index(R)", "must be the cohort"),
        (f"{HEAD} * age + index(R)", "use subgroups() or subset="),
    ],
)
def test_a_formula_of_the_wrong_shape_is_refused(formula, advice):
    with pytest.raises(IDIError) as error:
        parse_formula(formula)
    assert advice in str(error.value)


def test_only_the_faulty_stretch_of_a_long_line_is_shown():
    filler = " + ".join(f"x{number}" for number in range(60))
    with pytest.raises(IDIError) as error:
        parse_formula(f"{HEAD} |\n\t{filler} + a?b + {filler} +\n index(R)")
    assert marked(error) == "?"
    assert max(map(len, str(error.value).splitlines()[-2:])) <= 82


@pytest.mark.parametrize("term", ["age#sex", "age##sex", "log(age)#sex"])
def test_statas_interaction_is_not_taken_for_a_comment(term):
    with pytest.raises(IDIError, match="write a:b and a"):
        parse_formula(f"{HEAD} + index(R) | {term} + eligible(p)")
