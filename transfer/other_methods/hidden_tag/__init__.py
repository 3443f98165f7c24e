"""The hidden TAG model, which parses a dialect directly (Chiang and Rambow 2006)."""
