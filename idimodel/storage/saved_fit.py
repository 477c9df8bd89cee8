"""Save and load a fit."""

import os
import zipfile
import zlib

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.kinds import Copy
from idimodel.estimation.outcome.quantities import USUAL
from idimodel.exceptions import IDIError
from idimodel.records.patients import PatientResults
from idimodel.storage.archive import read_archive, write_archive
from idimodel.storage.migrations import migrate
from idimodel.storage.row_labels import decode_labels, encode_labels
from idimodel.storage.schema import FINDINGS, PATIENTS

_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError)


def save_fit(
    path: str | os.PathLike[str], findings: Findings, patients: PatientResults | None
) -> None:
    """Write a fit, with or without its patients."""
    content = {"findings": FINDINGS.write(findings), "patients": None}
    if patients is not None:
        content["patients"] = saved = PATIENTS.write(patients)
        for part, copy in zip([saved, *saved["others"]], patients.copies, strict=True):
            part["row_labels"] = encode_labels(copy.study.covariates.index)
    write_archive(path, content)


def load_fit(path: str | os.PathLike[str]) -> tuple[Findings, PatientResults | None]:
    """Read a fit of any format."""
    try:
        content = read_archive(path)
        migrate(content)
        findings, saved = FINDINGS.read(content["findings"]), content["patients"]
        for copy in findings.copies:
            _check_shapes(copy, len(findings.names))
        if saved is None:
            return findings, None
        patients = PATIENTS.read(saved)
        for part, own in zip([saved, *saved.get("others", ())], patients.copies, strict=True):
            labels = decode_labels(part["row_labels"])
            for frame in (own.study.covariates, *vars(own.study.matrices).values()):
                frame.index = labels
        return findings, patients
    except IDIError:
        raise
    except (*_UNREADABLE, *_MALFORMED) as error:
        raise IDIError(
            f"{path} is truncated or damaged, or is not a file of idimodel results ({error}). "
            "Copy it again, or save the results again with results.save()."
        ) from error


def _check_shapes(copy: Copy, n_terms: int) -> None:
    (times, values, _), spread = copy
    n_boot, n_places = len(spread.failure), len(spread.grid) + 1
    fits = values["params"].shape == (n_terms,) and len(spread.has_curves) == n_boot
    for quantity in (x for x in USUAL if x.name in values and x.name in spread.values):
        shape = values[quantity.name].shape
        expected = [(n_boot, *shape), shape * 2]  # of replicates, or of a covariance
        if quantity.is_curve:
            fits &= shape == (2, len(times) + 1)
            expected = [(n_boot, 2, n_places), (n_places, 4, 4)]
        fits &= spread.values[quantity.name].shape in expected
    if not (fits and {"params", "survival", "medians"} <= values.keys() & spread.values.keys()):
        raise ValueError("its arrays do not fit together")
