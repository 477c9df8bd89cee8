"""A progress bar for terminals and notebooks that stays out of logs."""

import sys
from importlib.util import find_spec
from typing import Any

_PATIENCE_SECONDS = 1.0


def progress_bar(total: int, label: str, progress: bool | None) -> Any:
    """Return a tqdm bar. With `progress=None` it shows to a person, once the run proves slow."""
    from tqdm import tqdm

    watched = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    shown = total > 0 and (watched if progress is None else progress)
    bar: Any = tqdm
    if shown and _in_notebook() and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm_notebook

        bar = tqdm_notebook
    delay = _PATIENCE_SECONDS if progress is None else 0
    return bar(total=total, desc=label, disable=not shown, delay=delay, leave=bool(progress))


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
