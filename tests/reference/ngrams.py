"""N-gram probabilities straight from the textbook formulas."""

import math
from collections import Counter

BEGIN, END, UNKNOWN = ("begin",), ("end",), ("unknown",)


def events(sentence, order):
    """Each (history, next token) of a sentence."""
    tokens = [BEGIN, *sentence, END]
    return [(tuple(tokens[max(0, i - order + 1) : i]), tokens[i]) for i in range(1, len(tokens))]


class NaiveNgram:
    def __init__(self, text, order, smoothing, pseudocount=1.0):
        self.order, self.smoothing, self.pseudocount = order, smoothing, pseudocount
        self.outcomes = {word for sentence in text for word in sentence} | {END, UNKNOWN}
        self.counts = Counter(
            (*history[skip:], word)
            for sentence in text
            for history, word in events(sentence, order)
            for skip in range(len(history) + 1)
        )

    def adjusted(self, gram):
        if len(gram) == self.order or gram[0] == BEGIN:
            return self.counts[gram]
        return sum(longer[1:] == gram for longer in self.counts)

    def discounts(self, length):
        n = Counter(self.adjusted(gram) for gram in self.counts if len(gram) == length)
        if n[1] and n[2] and n[3]:
            y = n[1] / (n[1] + 2 * n[2])
            found = [k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)]
            if min(found) > 0:
                return [0, *found]
        return [0, 0.5, 1, 1.5]

    def prob(self, history, word):
        counts = {other: self.counts[(*history, other)] for other in self.outcomes}
        if self.smoothing == "additive":
            total = sum(counts.values()) + self.pseudocount * len(counts)
            return (counts[word] + self.pseudocount) / total
        lower = self.prob(history[1:], word) if history else 1 / len(counts)
        if not any(counts.values()):
            return lower
        if self.smoothing == "witten-bell":
            types = sum(count > 0 for count in counts.values())
            return (counts[word] + types * lower) / (sum(counts.values()) + types)
        counts = {other: self.adjusted((*history, other)) for other in self.outcomes}
        by_count = self.discounts(len(history) + 1)
        taken = {other: by_count[min(count, 3)] for other, count in counts.items()}
        return (counts[word] - taken[word] + sum(taken.values()) * lower) / sum(counts.values())

    def logprob(self, sentence):
        known = [word if word in self.outcomes else UNKNOWN for word in sentence]
        return sum(math.log(self.prob(*event)) for event in events(known, self.order))
