"""Parsers that `tbt train` makes and `tbt parse` uses: one interface and one stored format."""
