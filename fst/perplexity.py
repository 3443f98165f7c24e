"""How well a model predicts a text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fst.acceptor import Acceptor


def measure(model: Acceptor, sentences: Sequence[Sequence[str]]) -> dict[str, float | None]:
    """Perplexity is per word and sentence end, unknown words included, over the possible sentences."""
    scores = model.logprobs(sentences)
    possible = scores > -np.inf
    tokens = np.array([len(sentence) + 1 for sentence in sentences])[possible].sum()
    words = Counter(word for sentence in sentences for word in sentence)
    unknown = sum(count for word, count in words.items() if not model.knows(word))
    return {
        "sentences": len(sentences),
        "words": words.total(),
        "unknown_words": unknown,
        "unknown_rate": unknown / max(1, words.total()),
        "impossible_sentences": int((~possible).sum()),
        "logprob": float(scores[possible].sum()),
        "perplexity": float(np.exp(-scores[possible].sum() / tokens)) if tokens else None,
    }
