"""Grids of runs: their files, their cells, and the table that sums them up."""
