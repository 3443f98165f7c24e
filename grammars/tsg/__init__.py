"""Lexicalised tree-substitution grammars with sister adjunction (Chiang 2000)."""
