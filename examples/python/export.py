"""Loads a file from `nebula export` into pandas. Usage: export.py FILE.csv or FILE.jsonl"""

import sys
from pathlib import Path

import pandas as pd


def load(path: Path) -> pd.DataFrame:
    """One row for each value of each epoch. The column `values` has a list of a record's values."""
    if path.suffix == ".jsonl":
        return pd.read_json(path, lines=True, convert_dates=["start", "end"])
    # Values are text. Left to itself, pandas reads Namibia's "NA" as missing and version "1.10" as 1.1.
    text = pd.read_csv(path, dtype=str, keep_default_na=False)
    rows = text[["epoch", "estimate", "low", "high"]].astype(float).astype({"epoch": int})
    return rows.assign(
        start=pd.to_datetime(text["start"]),
        end=pd.to_datetime(text["end"]),
        values=text.iloc[:, 3:-3].to_numpy().tolist(),
    )


if __name__ == "__main__":
    table = load(Path(sys.argv[1]))
    table["record"] = table["values"].map(" / ".join)
    # A value that stayed hidden in an epoch has no row there, so it shows as NaN and not as zero.
    print(table.pivot(index="record", columns="epoch", values="estimate").astype(float).round(1).to_string())
