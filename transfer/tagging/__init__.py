"""Tags for raw text, from a word list, a source treebank and whatever the user has said."""
