"""What all three packages need and is not about automata: files, settings and arrays."""
