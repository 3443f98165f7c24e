"""Dictionaries as records: JSON, JSON lines, and Toolbox's backslash fields."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from fst.support.files import InputError, StrPath
from transfer.core.lexicons.dictionaries import by_language, plain_gloss
from transfer.core.lexicons.listing import DictionaryRow, Listing, universal_tag

_SOURCES = ("word", "source", "src", "lemma", "headword")
_TARGETS = (
    "translation",
    "translations",
    "target",
    "targets",
    "trg",
    "trgs",
    "tgt",
    "gloss",
    "glosses",
)
_TAGS = ("upos", "pos", "tag")
_WEIGHTS = ("weight", "prob", "probability", "score")
_GLOSSES, _DEFINITIONS = ("ge", "gn", "gr", "gl", "g"), ("de", "dn", "dr")
_FIELD = re.compile(r"^\\(\S+)(.*(?:\n(?!\\).*)*)", re.MULTILINE)


def read_json(text: str, path: StrPath) -> list[Listing]:
    rows, skipped, languages = [], Counter[str](), set[str]()
    for record in _records(text, path):
        found = list(_pairs(record, languages)) if isinstance(record, dict) else []
        skipped["with no word or no translation"] += not found
        rows += found
    if len(languages) > 1:
        named = ", ".join(sorted(languages)[:5])
        raise InputError(f"it translates into several languages ({named}); keep only one", path)
    if not rows:
        cause = (
            f"no record has one of the keys {', '.join(_SOURCES)} and one of {', '.join(_TARGETS)}"
        )
        raise InputError(cause, path, 1)
    listing = Listing(rows, "JSON", key="either", skipped=+skipped)
    return [listing, listing.swapped()]


def _records(text: str, path: StrPath) -> Iterator[Any]:
    decoder, position, blank = json.JSONDecoder(), 0, re.compile(r"\s*")
    while (gap := blank.match(text, position)) and gap.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            line = getattr(error, "lineno", None)
            raise InputError(
                f"not valid JSON: {getattr(error, 'msg', error)}", path, line
            ) from None
        is_whole_file = not gap.start() and not text[position:].strip()
        if (
            is_whole_file
            and isinstance(value, dict)
            and value.keys().isdisjoint((*_TARGETS[:7], "senses"))
        ):
            yield from ({"word": word, "target": target} for word, target in value.items())
        else:
            yield from value if isinstance(value, list) else [value]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _pairs(record: dict[str, Any], languages: set[str]) -> Iterator[DictionaryRow]:
    def first(keys: tuple[str, ...]) -> Any:
        return next((record[key] for key in keys if record.get(key)), None)

    source, targets, weight = first(_SOURCES), first(_TARGETS), first(_WEIGHTS)
    sides = targets if isinstance(targets, dict) else record
    if source is None and len(sides) == 2:  # A key for each language.
        source, targets = sides.values()
    if targets is None:  # Wiktextract.
        senses = (sense for sense in _listed(record.get("senses")) if isinstance(sense, dict))
        targets = [
            gloss
            for sense in senses
            if "form_of" not in sense
            for gloss in _listed(sense.get("glosses"))
        ]
    is_weighted = isinstance(weight, int | float) and 0 < weight < 1e300
    for target in _listed(targets):
        word = target.get("word") if isinstance(target, dict) else target
        if isinstance(target, dict) and (language := target.get("lang_code") or target.get("lang")):
            languages.add(str(language))
        if all(isinstance(side, str) and side.strip() for side in (source, word)):
            spelt = (
                " ".join(str(side).encode(errors="replace").decode().split())
                for side in (source, word)
            )
            one, other = spelt
            yield DictionaryRow(
                one, other, universal_tag(str(first(_TAGS))), weight if is_weighted else 1.0
            )


def read_toolbox(text: str, path: StrPath) -> list[Listing]:
    """In the markers of MDF: \\lx opens an entry, and \\se an entry within it."""
    entries: list[list[tuple[str, str]]] = []
    for marker, content in _FIELD.findall(text):
        entries += [[]] * (marker in ("lx", "se"))
        if entries:
            entries[-1].append((marker, " ".join(content.split())))
    if not entries:
        raise InputError(
            "it has Toolbox's fields, but no \\lx; export it with MDF's markers", path, 1
        )
    rows: dict[str, list[DictionaryRow]] = defaultdict(list)
    skipped = Counter[str]()
    for fields in entries:
        headword = dict(fields).get("lc") or fields[0][1]
        glossed = list(_glosses(fields, _GLOSSES)) or list(_glosses(fields, _DEFINITIONS))
        if headword.startswith(("-", "=")) or headword.endswith(("-", "=")):
            skipped["for an affix"] += 1
        elif not (headword and glossed):
            skipped["with no headword or no gloss"] += 1
        else:
            for language, gloss, tag in glossed:
                rows[language].append(DictionaryRow(gloss, headword, tag))
    return by_language(rows, "a Toolbox lexicon", skipped)


def _glosses(
    fields: list[tuple[str, str]], markers: tuple[str, ...]
) -> Iterator[tuple[str, str, str]]:
    tag = universal_tag(next((content for marker, content in fields if marker == "ps"), ""))
    for marker, content in fields:
        tag = universal_tag(content) if marker == "ps" else tag
        if marker in markers or marker.startswith(f"{markers[0][0]}_"):
            language = f"\\g{marker[1:]}"
            yield from (
                (language, plain_gloss(g.strip()), tag) for g in content.split(";") if g.strip()
            )
