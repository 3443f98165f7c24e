"""An automaton that rewards the n-grams that the target has more of than the sampled trees do.

Languages differ in how often they use a tag, and no reordering can mend that. So at each length
the sample's counts are first scaled to the target's counts of the next shorter n-grams, and only
what still differs is rewarded. Where neither has much evidence, the reward fades to nothing.
The rewards of single words are the same for all orders, and steer only rewrites and the lexicon.
"""

from __future__ import annotations

import numpy as np

from fst.acceptor import Acceptor
from fst.ngrams.trie import NgramTrie, TrieLayout, Vocabulary
from fst.support.arrays import Floats, Ints, sum_by

# Both streams are scaled to this many tokens, so that one set of constants serves any corpus.
NOMINAL_TOKENS = 10_000
_EVIDENCE = 3.0  # in nominal counts: added to both sides of each ratio
_LEAST_HISTORY = 3.0  # in nominal counts: a rarer history gets no rewards of its own
_FADING = 0.7  # how much a length counts against the one before it
_LARGEST_REWARD = 4.0
_SCALING_ROUNDS = 15
_SPARSE_SHARE = 0.1  # of rare words in the target, above which its model is largely smoothing


def contrast(
    vocabulary: Vocabulary, target: Ints, sample: Ints, order: int, strength: float
) -> tuple[Acceptor, float]:
    """From two marked streams. An arc's log weight is `strength` times its reward.

    The number is the mismatch: how much more reward the target earns than the sample, per token.
    """
    stream, trie = np.concatenate([target, sample]), NgramTrie(vocabulary)
    least_history = round(_LEAST_HISTORY * len(stream) / NOMINAL_TOKENS)
    is_sparse = np.mean(target == vocabulary.unknown) > _SPARSE_SHARE
    rewards, mismatch = np.zeros(0), 0.0
    for length, (first, nodes, ends) in enumerate(trie.read(stream, order, least_history), 1):
        level, size = slice(first, len(trie)), len(trie) - first
        wanted = sum_by(nodes - first, ends < len(target), size) * NOMINAL_TOKENS / len(target)
        expected = sum_by(nodes - first, ends >= len(target), size) * NOMINAL_TOKENS / len(sample)
        if length > 1:
            # The small admixture lets every margin be met, even where the sample has nothing.
            expected = _scaled_to(
                wanted, expected + wanted / 100, trie.parent[level], trie.suffix[level]
            )
            # The bigrams of a small vocabulary are hardly smoothed, and are taken as they are.
            if is_sparse or length > 2:
                expected = _blurred_like(
                    wanted, expected, trie.parent[level], trie.suffix[level], trie
                )
        reward = np.log((wanted + _EVIDENCE) / (expected + _EVIDENCE))
        reward = np.clip(reward, -_LARGEST_REWARD, _LARGEST_REWARD) * _FADING ** max(0, length - 2)
        mismatch += float((wanted - expected) @ reward) / NOMINAL_TOKENS
        rewards = np.append(rewards, reward + (rewards[trie.suffix[level]] if length > 1 else 0))
    return TrieLayout(trie).automaton(strength * rewards), mismatch


def _scaled_to(wanted: Floats, counts: Floats, *margins: Ints) -> Floats:
    """Iterative proportional fitting: `counts`, scaled until each group sums as in `wanted`."""
    goals = [sum_by(groups, wanted, 0)[groups] + 1e-9 for groups in margins]
    for _ in range(_SCALING_ROUNDS):
        for groups, goal in zip(margins, goals, strict=True):
            counts = counts * goal / (sum_by(groups, counts, 0)[groups] + 1e-9)
    return counts


def _blurred_like(
    wanted: Floats, counts: Floats, histories: Ints, suffixes: Ints, trie: NgramTrie
) -> Floats:
    """Mix each history's counts with the lower order, as far as that explains `wanted` better.

    Smoothing makes the target look freer in order than it is, and the sample must not chase that.
    """
    totals, lower = sum_by(histories, wanted, 0)[histories], sum_by(suffixes, wanted, 0)[suffixes]
    shorter = trie.suffix[histories]
    blur = totals * lower / (sum_by(shorter, wanted, 0)[shorter] + 1e-9)
    share = np.full(len(wanted), 0.3)
    for _ in range(_SCALING_ROUNDS):
        from_blur = wanted * share * blur / (share * blur + (1 - share) * counts + 1e-12)
        share = sum_by(histories, from_blur, 0)[histories] / (totals + 1e-9)
    return np.asarray(share * blur + (1 - share) * counts)
