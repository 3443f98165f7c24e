"""Slow, plain versions of the algorithms, for the fast ones to be checked against."""
