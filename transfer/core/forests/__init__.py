"""Inverse images: for each source tree, the forest of target trees it could have come from."""
