"""From raw text and a word list to parsed text, and on from there with the answers of a speaker."""
