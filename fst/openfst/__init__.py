"""OpenFst automata: pynini objects, binary files and AT&T text, and what their labels mean."""
