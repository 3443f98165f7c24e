"""The default settings of a run, for the library and the command line alike.

A learner's own defaults are in its class. This file imports nothing, so that `tbt --help` is quick.
"""

ON = "word"
ORDER = 3  # unless a language model has its own
SMOOTHING = "kneser-ney"
PSEUDOCOUNT = 1.0
CANDIDATES = 8
SAMPLES = 1
CHAINS = 1
TEMPERATURE = 0.5
BUDGET = 20_000_000
SEED = 0
