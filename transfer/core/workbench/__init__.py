"""Tools for those who write rules: checks, tests, coverage and explanations."""
