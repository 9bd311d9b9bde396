"""Rebuild the tutorial's CSV files from the three files of the occupancy detection data."""

import argparse
import csv
import gzip
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "data"
PARTS = {"train": ["datatraining"], "test": ["datatest", "datatest2"]}
HEADER = "day,temperature,humidity,light,co2,humidity_ratio,label"


def lines(path: Path) -> list[str]:
    """Drop the row names and the time of day, and spell out the label. Numbers stay as written."""
    with gzip.open(path, "rt") as file:
        rows = list(csv.reader(file))[1:]
    return [",".join([r[1][:10], *r[2:-1], ("empty", "occupied")[int(r[-1])]]) for r in rows]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a folder with datatraining.txt.gz and its like")
    source = parser.parse_args().source
    for part, names in PARTS.items():
        rows = [line for name in names for line in lines(source / f"{name}.txt.gz")]
        text = "\n".join([HEADER, *rows, ""])
        (FOLDER / f"occupancy.{part}.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
