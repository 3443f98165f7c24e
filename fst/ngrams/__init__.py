"""N-gram models: a trie of n-grams, estimated or read from ARPA, compiled to an automaton."""
