"""Lexical transfer: the target words that a source word may become."""
