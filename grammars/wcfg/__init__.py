"""Weighted context-free grammars, and their intersection with automata."""
