"""Real embeddings: WordNet's definitions (Princeton University), through the model all-MiniLM-L6-v2."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

WORDNET = Path("/usr/share/wordnet")
MODEL = "Xenova/all-MiniLM-L6-v2"


def definitions() -> list[str]:
    """Each of the 117,659 senses as its first word and its definition, in a random order."""
    texts = []
    for part in "adj", "adv", "noun", "verb":
        for line in (WORDNET / f"data.{part}").read_text().splitlines():
            if not line.startswith(" "):
                fields, gloss = line.split(" | ", 1)
                definition = gloss.strip().partition('; "')[0]
                texts.append(f"{fields.split()[4].replace('_', ' ')}: {definition}")
    return [texts[index] for index in np.random.default_rng(0).permutation(len(texts))]


def embed(texts: list[str]) -> NDArray[np.float32]:
    """The mean of each text's token vectors, at length 1. All of WordNet takes some minutes."""
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    session = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    by_length: dict[int, dict[int, list[int]]] = defaultdict(dict)
    for index, encoding in enumerate(tokenizer.encode_batch(texts)):
        by_length[len(encoding.ids)][index] = encoding.ids
    vectors = np.zeros((len(texts), 384), np.float32)
    for group in by_length.values():
        indices, tokens = list(group), np.array(list(group.values()))
        for start in range(0, len(indices), 64):
            batch = tokens[start : start + 64]
            feed = {"input_ids": batch, "attention_mask": 0 * batch + 1, "token_type_ids": 0 * batch}
            vectors[indices[start : start + 64]] = session.run(None, feed)[0].mean(axis=1)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), np.float32)
