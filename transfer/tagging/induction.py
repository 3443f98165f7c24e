"""Tags for a text's words, from weak evidence about some of them.

Each word type w has a distribution q over tags, and each round sets

    q(tag | w)  ∝  (s·evidence(tag | w) + (1 - s)·form(tag | w)) · context(tag | w) · balance(tag)

- `s` is the strength of the glossary's evidence about w.
- `form` is a logistic regression on affixes, length, frequency and neighbouring words, fitted to
  the types with evidence, over a prior from the source's words of like frequency and length.
- `context` is how well the tag fits the tags beside each use of w, and its capitals there.
  Uses are far from independent, so it grows only up to a limit.
- `balance` holds back a tag that is much commoner than in the source.

A hidden Markov model with these emissions then tags each use. Free EM would drift from the tags'
meanings towards any classes that predict their neighbours, which the limit and the evidence prevent.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.special import log_softmax, softmax

from fst.support.arrays import Bools, Floats, Ints, numbered, shares_of, sum_rows_by
from grammars.parser.chain import analyse_chains
from grammars.parser.examples import UNKNOWN
from grammars.parser.features import Words
from grammars.parser.tagger import as_rows
from transfer.tagging.glossary import TagEvidence
from transfer.tagging.profile import Profile, folded, tag_bigrams, with_edge
from transfer.tagging.shapes import log_capitals, tag_by_shape

_ROUNDS = 5
_TRUST = 0.9  # in the strongest evidence
_FORM_AMONG_LISTED = 0.5  # the power to which the form chooses among the evidence's tags
_PRIOR_ORDER = 0.5  # the share of the expected tag bigrams, against the text's own
_TURNED = 0.25  # of the source's bigrams, where nothing is known of the target's order
_BIGRAM_POWER, _CONTEXT_POWER, _CHAIN_POWER = 0.7, 0.6, 0.4
_MOST_USES = 10  # what the uses of one word count as, at most
_UNSEEDED_WEIGHT, _ANSWERED_WEIGHT = 0.1, 2.0  # of a type in the regression
_FITTING_STEPS = 8
_BALANCE_POWER = 0.25
_GUESS_COUNT = 0.3  # how many of the user's tags our own estimate counts as
_HELD_COUNT, _STATED_COUNT = 1.0, 3.0  # the same for a shape, and for the user's table
_BALANCING_ROUNDS = 5
# These have no meaning but to keep a zero from ruling something out.
_RARE_BIGRAM, _RARE_TAG = 1e-5, 0.01
_NEVER = 1e-6


@dataclass(frozen=True)
class _Settled:
    """What the user, or a word's shape, says of each type."""

    told: Floats  # [types, tags]: counts in the user's trees
    held: Floats  # the same for a type that can have only these tags
    is_free: Bools

    def applied_to(self, shares: Floats) -> Floats:
        return shares_of(
            self.told + np.where(self.is_free[:, None], _GUESS_COUNT * shares, self.held)
        )


class Inducer:
    """What stays the same while the expected word order and the user's answers change."""

    def __init__(self, words: Words, evidence: TagEvidence, profile: Profile) -> None:
        self._words, self._tag_set = words, profile.tag_set
        self.keys, self._key_of = words.by_key
        self.counts = np.bincount(self._key_of)
        self._seeds = evidence.combined(self.counts)
        self._strengths = _TRUST * self._seeds.sum(axis=1)
        self._seed_shares = shares_of(self._seeds + _NEVER**2)
        self._by_shape = np.array([tag_by_shape(key, self._tag_set) for key in self.keys])
        prior = profile.prior(self.keys, self.counts)
        prior[:, [self._tag_set.index(tag) for tag in ("PUNCT", "SYM")]] = _NEVER
        prior[:, self._tag_set.index("X")] /= 10
        self._log_prior = np.log(shares_of(prior))
        source = profile.trees
        bigrams = tag_bigrams(source.words, as_rows(source.tags, len(self._tag_set)))
        self._unordered = (1 - _TURNED) * bigrams + _TURNED * bigrams.T
        self._log_capitals = log_capitals(words, self._seeds, self._tag_set)

    @cached_property
    def _features(self) -> sparse.csr_array:
        """[types, features], without those that only one type has."""
        size, words = len(self.keys), self._words
        named = [
            [
                *(("start", key[:n]) for n in range(1, min(len(key), 7))),
                *(("end", key[-n:]) for n in range(1, min(len(key), 5))),
                *[("start", key)] * (4 < len(key) < 7),
                ("length", min(len(folded(key)), 8)),
                ("frequency", count.bit_length()),
                ("any", 0),
            ]
            for key, count in zip(self.keys, self.counts.tolist(), strict=True)
        ]
        columns = numbered(name for names in named for name in names)
        rows = np.repeat(np.arange(size), list(map(len, named)))
        blocks = [sparse.csr_array((np.ones(len(rows)), (rows, columns)))]
        for step in (-1, 1):
            beside = np.append(self._key_of, size)[words.neighbours(step)]
            counts = sparse.csr_array((np.ones(len(words)), (self._key_of, beside)))
            blocks.append((sparse.diags_array(1 / self.counts) @ counts).sqrt())
        features = sparse.hstack(blocks).tocsc()
        return features[:, np.diff(features.indptr) > 1].tocsr()

    def induce(
        self, known: Ints, stated: Mapping[str, Floats], bigrams: Floats | None = None
    ) -> Floats:
        """[words, tags]: each word's distribution.

        `known` has the user's tag for each word, or UNKNOWN, and `stated` their tags for whole
        types. `bigrams` are those expected of the target; by default the source's, partly turned.
        """
        words, key_of, tags = self._words, self._key_of, len(self._tag_set)
        expected = self._unordered if bigrams is None else bigrams
        settled, is_answered = self._settle(known, stated)
        mean_log_capitals = sum_rows_by(key_of, self._log_capitals, 0) / self.counts[:, None]
        capitals = softmax(mean_log_capitals, axis=1)
        own_capitals = np.exp(self._log_capitals * settled.is_free[key_of, None])
        tempering = (1 / (1 + (self.counts - 1) / _MOST_USES))[:, None]
        # Each use meets its own context and capitals again in the chain, so its type leaves them out.
        others = (1 - 1 / self.counts)[:, None]

        types = settled.applied_to(shares_of(self._with_seeds(np.exp(self._log_prior)) * capitals))
        goals, posteriors = (
            settled.applied_to(shares_of(self._seed_shares * capitals)),
            types[key_of],
        )
        coefficients, balance = np.zeros((self._features.shape[1], tags)), np.ones(tags)
        for done in range(_ROUNDS):
            lifts = _lifts(expected, tag_bigrams(words, posteriors))
            trust = self._strengths + (_UNSEEDED_WEIGHT if done else 0.0)
            weights = np.where(is_answered, _ANSWERED_WEIGHT, trust) * (self._by_shape == UNKNOWN)
            coefficients = self._fit(coefficients, goals, weights)
            prior = self._with_seeds(
                softmax(self._features @ coefficients + self._log_prior, axis=1)
            )
            log_fits = self._log_fits(types, lifts**_BIGRAM_POWER)
            context = softmax(_CONTEXT_POWER * tempering * log_fits, axis=1)
            for _ in range(_BALANCING_ROUNDS):
                goals = types = settled.applied_to(shares_of(prior * capitals * context * balance))
                balance = _rebalanced(balance, shares_of(self.counts @ types), expected)
            by_type = shares_of(prior * balance * (context * np.sqrt(capitals)) ** others)
            emitted = settled.applied_to(by_type + _RARE_TAG * prior)[key_of] * own_capitals
            emitted = np.where((known == UNKNOWN)[:, None], emitted, as_rows(known, tags))
            posteriors = analyse_chains(emitted, words.offsets, lifts**_CHAIN_POWER)[1]
        return posteriors

    def _settle(self, known: Ints, stated: Mapping[str, Floats]) -> tuple[_Settled, Bools]:
        """Also which types the user has said anything of."""
        tags = len(self._tag_set)
        told = sum_rows_by(self._key_of, as_rows(known, tags), len(self.keys))
        listed = np.array([stated.get(key, np.zeros(tags)) for key in self.keys])
        is_listed, by_shape = listed.sum(axis=1) > 0, as_rows(self._by_shape, tags)
        held = np.where(is_listed[:, None], _STATED_COUNT * listed, _HELD_COUNT * by_shape)
        is_free = (self._by_shape == UNKNOWN) & ~is_listed
        return _Settled(told, held, is_free), is_listed | (told.sum(axis=1) > 0)

    def _with_seeds(self, form: Floats) -> Floats:
        among, strengths = self._seed_shares * form**_FORM_AMONG_LISTED, self._strengths[:, None]
        return np.asarray(strengths * shares_of(among) + (1 - strengths) * form)

    def _log_fits(self, types: Floats, lifts: Floats) -> Floats:
        """[types, tags]: summed over each type's uses, how much likelier its neighbours make a tag."""
        padded, beside = with_edge(types), np.append(self._key_of, -1)
        after, before = np.log(padded @ lifts)[:, :-1], np.log(padded @ lifts.T)[:, :-1]
        fits = after[beside[self._words.neighbours(-1)]] + before[beside[self._words.neighbours(1)]]
        return sum_rows_by(self._key_of, fits, 0)

    def _fit(self, start: Floats, goals: Floats, weights: Floats) -> Floats:
        """Some steps of weighted logistic regression, with a standard normal prior."""
        features, wanted = self._features, goals * weights[:, None]

        def loss(flat: Floats) -> tuple[float, Floats]:
            coefficients = flat.reshape(start.shape)
            logs = log_softmax(features @ coefficients + self._log_prior, axis=1)
            slopes = features.T @ (np.exp(logs) * weights[:, None] - wanted) + coefficients
            return float((flat**2).sum() / 2 - (wanted * logs).sum()), slopes.ravel()

        if not start.size:
            return start
        options = {"maxiter": _FITTING_STEPS}
        found = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options)
        return np.asarray(found.x).reshape(start.shape)


def _lifts(expected: Floats, found: Floats) -> Floats:
    """How much commoner each pair of neighbouring tags is than by chance."""
    mixed = _PRIOR_ORDER * expected + (1 - _PRIOR_ORDER) * found + _RARE_BIGRAM
    return np.asarray(mixed / mixed.sum(axis=0) / mixed.sum(axis=1, keepdims=True))


def _rebalanced(balance: Floats, tag_shares: Floats, expected: Floats) -> Floats:
    excess = (tag_shares + _RARE_TAG) / (expected.sum(axis=0)[:-1] + _RARE_TAG)
    return np.asarray(np.sqrt(balance) * np.maximum(1, excess) ** -_BALANCE_POWER)
