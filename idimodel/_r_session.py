"""What differs when the caller is R, through the reticulate package."""

import inspect
import sys
from typing import Any, NamedTuple, cast

import numpy as np

from idimodel.exceptions import IDIError

# The object comes inside a list, or R would evaluate a quoted expression on the way in. Variables
# with gaps are left behind, since reticulate would turn a logical NA into True.
_DESCRIBE_CODE = """function(box, longest) {
  code <- box[[1]]
  if (!is.language(code)) return(NULL)
  if (is.expression(code) && length(code) == 1) code <- code[[1]]
  home <- if (is.null(environment(code))) globalenv() else environment(code)
  look_up <- function(name) tryCatch(get0(name, home), error = function(error) NULL)
  is_plain <- function(x) is.atomic(x) && !is.object(x) && length(x) %in% 1:longest && !anyNA(x)
  variables <- Filter(is_plain, sapply(all.vars(code), look_up, simplify = FALSE))
  text <- paste(trimws(deparse(code, width.cutoff = 500, backtick = TRUE)), collapse = " ")
  list(enc2utf8(text), as.list(names(variables)), unname(lapply(variables, as.vector)))
}"""
_LONGEST_VARIABLE = 10_000


class Code(NamedTuple):
    """A formula or a condition, and the numbers and text that its names stand for in R."""

    text: Any
    variables: dict[str, object]


def read_code(value: object, argument: str) -> Code:
    """Ask R for the text of its formula or quoted expression. Other values pass unchanged."""
    # reticulate wraps in a capsule whatever it cannot convert.
    if not (in_r_session() and type(value).__name__ == "PyCapsule"):
        return Code(value, {})
    r = getattr(sys.modules["__main__"], "r", None)
    # reticulate's door to R is a plain variable, which Python code in the session may have reused.
    described = None
    if type(r).__name__ == "R":
        described = cast(Any, r)[_DESCRIBE_CODE]([value], _LONGEST_VARIABLE)
    if described is None:
        raise IDIError(
            f"`{argument}` is an R object that cannot be read here. Give it as text, in quotes."
        )
    text, names, values = described
    return Code(text, dict(zip(names, values, strict=True)))


def called_from_r() -> bool:
    """Whether R itself made the running call, and not Python code that runs inside R."""
    if not in_r_session():
        return False
    frame = inspect.currentframe()
    while frame is not None and frame.f_back is not None:
        frame = frame.f_back
    return frame is not None and frame.f_globals.get("__name__", "").startswith("idimodel.")


def public_seed(seed: int) -> int:
    """Return a seed in a form that reaches the caller intact.

    reticulate cuts a Python integer to 32 bits, but makes a double of a NumPy integer.
    """
    return cast(int, np.int64(seed)) if in_r_session() and 2**31 <= seed < 2**63 else seed


def in_r_session() -> bool:
    """Whether this Python runs inside R."""
    return "rpycall" in sys.modules  # reticulate loads this module when it starts Python
