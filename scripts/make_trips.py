"""Write the sample data of the tutorial: invented travel requests, labelled by construction."""

import random
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "data"
PATTERNS = [
    "I need a train from FROM to TO on DAY",
    "book a seat to TO for DAY",
    "is there a bus from FROM on DAY ?",
    "we leave FROM DAY and stay in TO",
    "DAY I fly to TO from FROM",
    "how much is a ticket from FROM to TO ?",
    "I want to leave FROM and to reach TO by DAY",
]
PLACES = (
    "Oslo,Lyon,Porto,Gdansk,Turin,Ghent,Graz,Cork,Malmö,Zürich,Split,Bilbao,Riga,Brno,Leeds,"
    "New York,San Diego,Cape Town,The Hague,Rio de Janeiro,Buenos Aires,La Paz,Hong Kong,Tel Aviv"
)
DAYS = "Monday,Tuesday,Friday,Sunday,next Saturday,next Thursday,3 May,14 June,28 October,2 March"


def sentence(rng: random.Random, places: list[str]) -> str:
    """Return one request as lines of a word and its label."""
    lines = []
    for slot in rng.choice(PATTERNS).split():
        if slot in ("FROM", "TO", "DAY"):
            words = rng.choice(DAYS.split(",") if slot == "DAY" else places).split()
            lines += [f"{word} {'I' if k else 'B'}-{slot}\n" for k, word in enumerate(words)]
        else:
            lines.append(f"{slot} O\n")
    return "".join(lines)


if __name__ == "__main__":
    generator = random.Random(0)
    all_places = PLACES.split(",")
    for name, count, chosen in [("train", 40, all_places[::2]), ("test", 15, all_places)]:
        text = "\n".join(sentence(generator, chosen) for _ in range(count))
        (FOLDER / f"trips.{name}.txt").write_text(text, encoding="utf-8")
