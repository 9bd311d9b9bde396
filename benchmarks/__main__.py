"""Print the benchmark table, in Markdown."""

from dataclasses import astuple

from benchmarks import ocr

if __name__ == "__main__":
    print("| Work | ssvm | Peer | Ratio | Target |\n|---|---|---|---|---|")
    for row in ocr.rows():
        print("| " + " | ".join(astuple(row)) + " |", flush=True)
