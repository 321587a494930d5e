"""Reading the tables that Pellucid wrote."""

from pathlib import Path
from typing import Any

import pandas as pd

from pellucid.errors import Error

NAMING_COLUMNS = ("specimen", "group", "group_a", "group_b", "acronym", "name", "term", "measure")
# What `CsvText` puts an apostrophe before, so that no spreadsheet runs it.
GUARDED = r"^'(?=\s*[=@+-].)"


def identity_of(file: Path) -> tuple[int, int]:
    """Changes when a run replaces the file."""
    status = file.stat()
    return status.st_size, status.st_mtime_ns


def require_unchanged(file: Path, identity: tuple[int, int]) -> None:
    if not file.exists() or identity_of(file) != identity:
        raise Error(f"'{file}' has changed since its results were opened. Open them again.")


def structure_table(rows: list[Any]) -> pd.DataFrame:
    columns = ["structure_id", "acronym", "name", "parent_id", "rgb"]
    return pd.DataFrame(rows, columns=columns).set_index("structure_id")


def read_named_table(file: Path) -> pd.DataFrame:
    """Names stay as they were typed, be they 007, NA or -/-. Only an empty field is a gap."""
    as_text = dict.fromkeys(NAMING_COLUMNS, str)
    table = pd.read_csv(file, dtype=as_text, keep_default_na=False, na_values="", low_memory=False)
    for column in table:
        if pd.api.types.infer_dtype(table[column]) == "string":
            table[column] = table[column].str.replace(GUARDED, "", regex=True)
    return table
