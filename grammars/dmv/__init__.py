"""The dependency model with valence, and its training with sparse posteriors."""
