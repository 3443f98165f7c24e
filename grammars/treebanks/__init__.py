"""Treebank files, and the one view of a tree that serves both kinds."""
