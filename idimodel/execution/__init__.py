"""Run numbered, independent tasks here, in worker processes or on a cluster."""

from idimodel.execution.blas import single_threaded_blas
from idimodel.execution.tasks import run_numbered

__all__ = ["run_numbered", "single_threaded_blas"]
