"""The rule language: its statements, its parser and the packs that ship with it."""
