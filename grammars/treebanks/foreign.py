"""Formats of corpora that we do not read, and how to convert each."""

from __future__ import annotations

import re

from fst.support.files import InputError, StrPath

_OPENING = 20_000  # characters
_FORMATS = (
    (r"(?m)^#BOS\s+\d+", "NEGRA's export format", "export"),
    (r"\A\s*<(?s:.*)<(graph|terminals)\b", "TIGER-XML", "tiger"),
    (r"\A\s*<(?s:.*)<alpino_ds\b", "Alpino XML", "alpino"),
    (
        r"\A\s*(\([^\s()]*\s*)+\d+=[^\s()]+\)(?s:.*?)\([^\s()]+ \d+=",
        "discontinuous brackets",
        "discbracket",
    ),
)
_OTHERS = (
    (
        r"(?m)\A#\d+:\S*\[\d+\] \S+\(",
        "the Sinica Treebank's format; convert it to brackets with NLTK's SinicaTreebankCorpusReader",
    ),
    (
        r"\A\s*<(\?xml|!DOCTYPE|TEI|html|tmx|FoLiA)\b",
        "XML or HTML; export it as CoNLL-U, brackets or plain text (`xmllint --xpath '//text()'`)",
    ),
    (
        r'\A\s*(\[\s*)*\{\s*"[^"\n]*"\s*:',
        "JSON; export it as CoNLL-U, brackets or plain text (`jq -r .text`)",
    ),
    (r"\A\s*\\(_sh|ref|id|tx)\s", "a Toolbox or USFM file; export its text lines as plain text"),
    (r"\A\{\\rtf1", "RTF; save it as plain text in UTF-8"),
)


def refuse_foreign(text: str, path: StrPath) -> None:
    opening = text[:_OPENING]
    for sign, name, code in _FORMATS:
        if re.search(sign, opening):
            remedy = (
                f"convert it with `discodop treetransforms --inputfmt={code}`, to `--outputfmt=conll` "
                "or, once its crossing branches are resolved, to `--outputfmt=bracket`"
            )
            raise InputError(f"this is {name}, which is not read; {remedy}", path, 1)
    for sign, description in _OTHERS:
        if re.search(sign, opening):
            raise InputError(f"this is {description}", path, 1)
