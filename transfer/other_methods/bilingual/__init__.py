"""Constituency induction from parallel text (Snyder, Naseem and Barzilay 2009)."""
