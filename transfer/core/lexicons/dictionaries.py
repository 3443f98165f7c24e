"""Dictionaries in XML: Apertium's `.dix`, TEI as FreeDict has it, and LIFT."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring

from fst.support.files import InputError, StrPath
from transfer.core.lexicons.listing import DictionaryRow, Listing, universal_tag

_TRANSLATIONS = ("trans", "translation", "translationEquivalent")
_ASIDES = ("usg", "note", "gramGrp", "gen", "pos")


def read_xml(text: str, path: StrPath) -> list[Listing]:
    """ElementTree opens no external entity or DTD, and expat limits how far entities expand."""
    try:
        top = fromstring(text.lstrip())
    except ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count("\n")
        cause = f"it is not well-formed XML: {str(error).partition(':')[0]}"
        if "entity" in cause:
            cause += "; external entities are never followed, so write their text into the file"
        raise InputError(cause, path, line) from None
    except (ValueError, LookupError) as error:
        raise InputError(f"it cannot be read as XML: {error}", path) from None
    for element in top.iter():
        element.tag = element.tag.rpartition("}")[2]
    if top.tag == "lift":
        return _lift(top)
    if top.tag == "dictionary" or top.tag.startswith("TEI"):
        listing = _dix(top) if top.tag == "dictionary" else _tei(top)
        return [listing, listing.swapped()]
    raise InputError(
        f"this is XML with <{top.tag}> at the top, and only Apertium .dix, TEI and LIFT are read; "
        "export it as one of those, or as a table of pairs (PyGlossary converts many formats)",
        path,
    )


def _text(element: Element) -> str:
    """Without usage notes and grammar. In a .dix, <b/> is a space."""
    pieces, stack = [], list[Element | str]([element])
    while stack:
        if isinstance(item := stack.pop(), str):
            pieces.append(item)
        elif item.tag not in _ASIDES or item is element:
            pieces.append(" " if item.tag == "b" else item.text or "")
            stack += [part for child in reversed(item) for part in (child.tail or "", child)]
    return " ".join("".join(pieces).split())


def _dix(top: Element) -> Listing:
    rows, skipped = [], Counter[str]()
    for entry in top.iterfind("section/e"):
        left, right = (
            "".join(_text(part) for part in entry.iter() if part.tag in ("i", "ig", side))
            for side in "lr"
        )
        symbol = entry.find(".//s")
        if entry.get("i") == "yes" or entry.get("r") == "RL":
            skipped["marked as ignored, or as only from right to left"] += 1
        elif entry.find("re") is not None or not (left and right):
            skipped["with a pattern or a paradigm in place of words"] += 1
        else:
            rows.append(
                DictionaryRow(
                    left, right, universal_tag("" if symbol is None else symbol.get("n", ""))
                )
            )
    return Listing(rows, "an Apertium dictionary", key="either", skipped=skipped)


def _own_parts(entry: Element) -> Iterator[Element]:
    """Not those of examples, cross-references or entries within it."""
    stack = list(reversed(entry))
    while stack:
        part = stack.pop()
        is_example = part.tag == "cit" and part.get("type") not in _TRANSLATIONS
        is_inflected = part.tag == "form" and part.get("type", "").startswith("infl")
        if not (is_example or is_inflected or part.tag in ("eg", "xr", "re", "entry", "etym")):
            yield part
            stack += [] if part.tag == "cit" else reversed(part)


def _tei(top: Element) -> Listing:
    rows, skipped = [], Counter[str]()
    for entry in (element for element in top.iter() if element.tag in ("entry", "re")):
        parts = list(_own_parts(entry))
        words = [_text(part) for part in parts if part.tag == "orth"]
        quoted = [
            q
            for p in parts
            if p.tag == "cit"
            for q in (*p.findall("quote"), *p.findall("form/orth"))
        ]
        quoted += [part for part in parts if part.tag == "tr"]
        targets = list(map(_text, quoted or [part for part in parts if part.tag == "def"]))
        tags = (_text(p) for p in parts if "pos" in (p.tag, p.get("type")))
        tag = universal_tag(next(tags, ""))
        found = [
            DictionaryRow(word, target, tag)
            for word in words
            for target in targets
            if word and target
        ]
        skipped["with no headword or no translation"] += not found
        rows += found
    return Listing(rows, "a TEI dictionary", key="either", skipped=+skipped)


def _lift(top: Element) -> list[Listing]:
    rows: dict[str, list[DictionaryRow]] = defaultdict(list)
    skipped = Counter[str]()
    for entry in top.iterfind("entry"):
        forms = [*entry.findall("citation/form/text"), *entry.findall("lexical-unit/form/text")]
        headword = next(filter(None, map(_text, forms)), "")
        kinds = [
            t.get("value", "") for t in entry.findall("trait") if t.get("name") == "morph-type"
        ]
        if entry.get("dateDeleted") or any(kind.endswith("fix") for kind in kinds):
            skipped["for an affix, or deleted"] += 1
            continue
        before = sum(map(len, rows.values()))
        for sense in (part for part in entry.iter() if part.tag in ("sense", "subsense")):
            grammar = sense.find("grammatical-info")
            tag = universal_tag("" if grammar is None else grammar.get("value", ""))
            for gloss in sense.findall("gloss") or sense.findall("definition/form"):
                if headword and (text := _text(gloss)):
                    rows[gloss.get("lang", "")].append(
                        DictionaryRow(plain_gloss(text), headword, tag)
                    )
        skipped["with no headword or no gloss"] += before == sum(map(len, rows.values()))
    return by_language(rows, "a LIFT lexicon", +skipped)


def plain_gloss(gloss: str) -> str:
    """Field linguists join the words of a gloss with full stops or underscores."""
    joined = gloss.replace("_", " ")
    return joined.replace(".", " ").strip() if joined.islower() and "(" not in joined else joined


def by_language(
    rows: dict[str, list[DictionaryRow]], kind: str, skipped: Counter[str]
) -> list[Listing]:
    """The glosses are the source and the headwords the target. The fullest language comes first."""
    listings = [
        Listing(rows[name], kind, f"from its glosses `{name}`", "either", skipped=skipped)
        for name in sorted(rows, key=lambda name: -len(rows[name]))
    ]
    return [*listings, listings[0].swapped()] if listings else [Listing([], kind, skipped=skipped)]
