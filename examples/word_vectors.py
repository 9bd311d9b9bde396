"""Frozen word vectors from a pretrained encoder, as features beside the usual ones.

It needs `pip install torch transformers`, which ssvm itself does not. Give it a file to train on
and one to test on, in any format of `read_spans`.
"""

import argparse
import functools

import numpy as np
import torch
from sklearn.pipeline import make_union
from sklearn.preprocessing import FunctionTransformer
from transformers import AutoModel, AutoTokenizer

from ssvm import SpanTagger
from ssvm.datasets import read_spans
from ssvm.features import TextFeatures

WINDOW = 100  # words that the encoder sees at once, whose pieces must fit into its 512


@functools.cache
def encoder(name: str) -> tuple[AutoTokenizer, AutoModel]:
    """Load a model once, by its name on the Hugging Face hub or from a folder."""
    return AutoTokenizer.from_pretrained(name), AutoModel.from_pretrained(name).eval()


@functools.lru_cache(10_000)  # A fit sees most texts twice.
def encode(words: tuple[str, ...], name: str) -> np.ndarray:
    """Return the vector of each word's first piece, with length 1. A word without any has zeros."""
    tokenizer, model = encoder(name)
    pieces = tokenizer(list(words), is_split_into_words=True, truncation=True, return_tensors="pt")
    with torch.inference_mode():
        states = torch.nn.functional.normalize(model(**pieces).last_hidden_state[0]).numpy()
    vectors = np.zeros((len(words), states.shape[1]), np.float32)
    for piece, word in reversed(list(enumerate(pieces.word_ids()))):
        if word is not None:
            vectors[word] = states[piece]
    return vectors


def word_vectors(sentences: list[list[str]], name: str, scale: float) -> list[np.ndarray]:
    """Return an array for each list of words. The scale weighs it against the other features."""
    arrays = []
    for words in sentences:
        windows = [tuple(words[k : k + WINDOW]) for k in range(0, len(words) or 1, WINDOW)]
        arrays.append(scale * np.vstack([encode(own or (".",), name) for own in windows]))
    return [array[: len(words)] for array, words in zip(arrays, sentences, strict=True)]


def tagger_with_vectors(name: str, scale: float) -> SpanTagger:
    """Join both kinds of features. Such a model is kept by pickle, and not by `save`."""
    vectors = FunctionTransformer(word_vectors, kw_args={"name": name, "scale": scale})
    features = make_union(TextFeatures(), vectors)
    return SpanTagger(random_state=0).set_params(estimator__features=features)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train")
    parser.add_argument("test")
    parser.add_argument("--encoder", default="distilbert/distilbert-base-uncased")
    parser.add_argument("--scale", type=float, default=4)
    args = parser.parse_args()
    train = read_spans(args.train)
    test = read_spans(args.test)
    print(f"without vectors: F1 {SpanTagger(random_state=0).fit(*train).score(*test):.1%}")
    tagger = tagger_with_vectors(args.encoder, args.scale).fit(*train)
    print(f"with vectors:    F1 {tagger.score(*test):.1%}")
