"""Read a data file of any supported type as a data frame."""

from idimodel.inputs.files.reader import read_data

__all__ = ["read_data"]
