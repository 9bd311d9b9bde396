"""Write the morphology tutorial's sample: school Latin from a grammar, labelled by construction."""

import random
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "data"
CASES = ("Nom", "Gen", "Dat", "Acc", "Abl")
ENDINGS = {
    ("Fem", "Sing"): "a ae ae am a",
    ("Fem", "Plur"): "ae arum is as is",
    ("Masc", "Sing"): "us i o um o",
    ("Masc", "Plur"): "i orum is os is",
    ("Neut", "Sing"): "um i o um o",
    ("Neut", "Plur"): "a orum is a is",
}
NOUNS = {
    "Fem": "puell regin fili silv ros vi insul epistul aqu terr",
    "Masc": "amic serv domin equ hort mur popul lup nunti medic",
    "Neut": "templ don verb oppid bell regn sign vin consili sax",
}
ADJECTIVES = "magn parv bon nov long clar mal alt"
VERBS = "am laud port monstr spect serv par narr"
TENSES = {"Pres": "a", "Past": "aba"}
Word = tuple[str, str, str]  # its form, UPOS and FEATS


def phrase(rng: random.Random, case: str, number: str) -> list[Word]:
    """Return a noun, perhaps with an adjective that agrees with it."""
    gender = rng.choice(list(NOUNS))
    ending = ENDINGS[gender, number].split()[CASES.index(case)]
    features = f"Case={case}|Gender={gender}|Number={number}"
    words = [(rng.choice(NOUNS[gender].split()) + ending, "NOUN", features)]
    if rng.random() < 0.4:
        words.append((rng.choice(ADJECTIVES.split()) + ending, "ADJ", features))
    return words


def sentence(rng: random.Random) -> list[Word]:
    """Return a subject, some of the other cases, and a verb."""
    numbers = [rng.choice(["Sing", "Plur"]) for _ in CASES]
    words = []
    for case, number in zip(CASES, numbers, strict=True):
        if case in ("Nom", "Acc") or rng.random() < 0.3:
            words += [("in", "ADP", "_")] * (case == "Abl") + phrase(rng, case, number)
    tense = rng.choice(list(TENSES))
    form = rng.choice(VERBS.split()) + TENSES[tense] + ("t" if numbers[0] == "Sing" else "nt")
    return [*words, (form, "VERB", f"Number={numbers[0]}|Tense={tense}"), (".", "PUNCT", "_")]


def as_conllu(number: int, words: list[Word]) -> str:
    """Return the lines of one sentence."""
    lines = [f"# sent_id = {number}", f"# text = {' '.join(form for form, _, _ in words)}"]
    for place, (form, upos, features) in enumerate(words, 1):
        lines.append("\t".join([str(place), form, "_", upos, "_", features, *"____"]))
    return "\n".join(lines) + "\n\n"


if __name__ == "__main__":
    generator = random.Random(0)
    for name, count in [("train", 80), ("test", 40)]:
        text = "".join(as_conllu(k, sentence(generator)) for k in range(1, count + 1))
        (FOLDER / f"latin.{name}.conllu").write_text(text, encoding="utf-8")
