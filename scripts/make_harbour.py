"""Write the tutorial's doccano export: an invented harbour's log, labelled by construction."""

import json
import random
import re
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "data"
PATTERNS = [
    "COMPANY left PLACE.",
    "COMPANY left PLACE on DATE.",
    "On DATE, a barge of COMPANY reached PLACE.",
    "The pilot from PLACE boarded at dawn.",
    "Fog closed PLACE until DATE.",
    "COMPANY has bought two cranes from COMPANY.",
    "We expect COMPANY's tug in PLACE by DATE.",
    "Is the berth at PLACE free?",
    "Timber for COMPANY waits in shed 4 (since DATE).",
    "The ferry between PLACE and PLACE runs again.",
    "COMPANY paid its dues.",
    "Nothing sails today.",
    "Two lighters are under repair.",
]
BIRDS = "Heron,Curlew,Gannet,Plover,Tern,Petrel,Osprey,Dunlin,Fulmar,Skua,Avocet,Eider"
TRADES = "Freight,Lines,Shipping,& Sons,Towage,Marine Ltd"
STEMS = "Tess,Fen,Mar,Ald,Brin,Cor,Hal,Wen,Orm,Sel,Thor,Ked"
ENDINGS = "by,wick,mouth,haven,ness,by Quay,ford Roads"
MONTHS = "January,March,May,June,August,October"


def filler(rng: random.Random, slot: str) -> str:
    """Return a name or a date."""
    if slot == "COMPANY":
        return f"{rng.choice(BIRDS.split(','))} {rng.choice(TRADES.split(','))}"
    if slot == "PLACE":
        return rng.choice(STEMS.split(",")) + rng.choice(ENDINGS.split(","))
    return f"{rng.randint(1, 28)} {rng.choice(MONTHS.split(','))}"


def record(rng: random.Random, number: int) -> str:
    """Return one line of the export."""
    text = ""
    spans = []
    for k, part in enumerate(re.split("(COMPANY|PLACE|DATE)", rng.choice(PATTERNS))):
        written = filler(rng, part) if k % 2 else part
        if k % 2:
            spans.append([len(text), len(text) + len(written), part])
        text += written
    return json.dumps({"id": number, "text": text, "label": spans}) + "\n"


if __name__ == "__main__":
    generator = random.Random(0)
    for name, numbers in [("train", range(1, 121)), ("test", range(121, 151))]:
        lines = [record(generator, number) for number in numbers]
        (FOLDER / f"harbour.{name}.jsonl").write_text("".join(lines), encoding="utf-8")
