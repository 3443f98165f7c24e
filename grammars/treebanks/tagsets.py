"""Penn Treebank tags as universal ones, so that trees in one can meet text in the other."""

UPOS = (
    *("ADJ", "ADP", "ADV", "AUX", "CCONJ", "DET", "INTJ", "NOUN", "NUM"),
    *("PART", "PRON", "PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X"),
)

_PENN_TAGS = {
    "ADJ": "JJ JJR JJS AFX",
    "ADP": "IN RP",
    "ADV": "RB RBR RBS WRB",
    "AUX": "MD",
    "CCONJ": "CC",
    "DET": "DT PDT WDT",
    "INTJ": "UH",
    "NOUN": "NN NNS",
    "NUM": "CD",
    "PART": "POS TO",
    "PRON": "PRP PRP$ WP WP$ EX",
    "PROPN": "NNP NNPS",
    "PUNCT": ", . : `` '' -LRB- -RRB- HYPH NFP",
    "SYM": "$ # SYM",
    "VERB": "VB VBD VBG VBN VBP VBZ",
    "X": "FW LS ADD GW XX",
}

# By tag alone: an auxiliary `be` comes out as VERB, and a subordinator as ADP.
UPOS_OF_PENN = {penn: upos for upos, tags in _PENN_TAGS.items() for penn in tags.split()}

BRACKET_NAMES = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}


def is_punctuation(tag: str) -> bool:
    """By the universal or Penn tag; in other sets, such tags have no letter or digit."""
    if tag in UPOS_OF_PENN:
        return UPOS_OF_PENN[tag] == "PUNCT"
    return tag.upper() in ("PUNCT", "PUNC", "PU") or not (tag == "_" or any(map(str.isalnum, tag)))
