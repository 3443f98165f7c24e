"""Sentences and words from running text, by Unicode's rules (UAX 29) as ICU has them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import groupby

from fst.acceptor import canonical
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.rows import Row
from grammars.treebanks.tree import check_length

_JOINER = re.compile(r"(['’ʼ‐.\u0f0b-])")
_APOSTROPHE = re.compile(r"(?<=\w)(['’])(?=\w)")
_ADDRESS = re.compile(r"(?:(?:https?://|www\.)\S*[\w/]|\w[\w.+-]{0,63}@\w[\w-]*(?:\.[\w-]+)+)")
_DOTTED = re.compile(r"(?<![\w.])(?:[^\W\d_]\.){2,}")  # as in e.g.
_ENDS_SENTENCE = re.compile(r"""[.!?…:;。！？।॥؟۔።፧։។။][\s"'’”»«)\]」』]*$""")
# Unicode's rules find no words in these, and ICU has dictionaries for only some.
_BY_DICTIONARY = ("THAI", "LAO", "KHMER", "MYANMAR", "CJK", "HIRAGANA", "KATAKANA")
_UNSPACED = ("TIBETAN", "JAVANESE", "BALINESE", "TAI", "NEW TAI", "YI", "BUGINESE")
_MOST_PIECES = 9  # in one listed word
_SPACES = str.maketrans(dict.fromkeys("\t\x0b\x0c\x1c\x1d\x1e\x1f\x85\u2028\u2029", " "))


def _plain(word: str) -> str:
    return canonical(word).lower().translate(str.maketrans("’ʼ‐", "''-"))


def _script_is(character: str, scripts: tuple[str, ...]) -> bool:
    return unicodedata.name(character, "").startswith(tuple(f"{name} " for name in scripts))


def hard_to_split(words: Iterable[str]) -> list[str]:
    """Those of a language's words that Unicode's rules alone might split in the wrong place."""
    return sorted(
        {
            _plain(word)
            for word in words
            if any(map(str.isalpha, word))
            and (_JOINER.search(word) or _script_is(word[0], _BY_DICTIONARY + _UNSPACED))
        }
    )


def segment(text: str, path: str, whole: Iterable[str], notes: list[str]) -> list[DependencyTree]:
    """Unparsed sentences with `# text` and `SpaceAfter`. The words in `whole` are kept as they are."""
    known = set(map(_plain, whole))
    sentences = []
    for line, paragraph in _paragraphs(canonical(text).translate(_SPACES)):
        for sentence in _sentences(paragraph, known):
            rows: list[Row] = []
            stretches = sentence.split()
            for number, stretch in enumerate(stretches, 1):
                words = (
                    [stretch]
                    if number < len(stretches) and _is_initial(stretch)
                    else _words(stretch, known)
                )
                for place, word in enumerate(words, 1):
                    misc = "SpaceAfter=No" if place < len(words) else "_"
                    rows.append(Row(str(len(rows) + 1), word, misc=misc))
            check_length(len(rows), path, line, "; it has no mark that ends a sentence")
            sentences.append(
                DependencyTree([f"# text = {' '.join(sentence.split())}"], rows, path, line)
            )
    sample = [character for character in text[:20_000] if character.isalpha()]
    if 2 * sum(_script_is(character, _UNSPACED) for character in sample) > len(sample):
        notes.append(
            f"{path}: its script has no spaces and ICU has no dictionary for it, so only listed words "
            "were found; split it into words with a segmenter for the language, and leave out --tokenize"
        )
    return sentences


def _paragraphs(text: str) -> Iterator[tuple[int, str]]:
    """With their first line's number. A line break ends one, unless the text was wrapped."""
    lines = [line.strip() for line in text.split("\n")]
    filled = [line for line in lines if line]
    ends = sum(bool(_ENDS_SENTENCE.search(line[-20:])) for line in filled)
    inner_ends = sum(
        bool(_ENDS_SENTENCE.search(word[-20:])) for line in filled for word in line.split()[:-1]
    )
    is_wrapped = 2 * ends <= len(filled) and 5 * (ends + inner_ends) >= len(filled)
    starts_large = 2 * sum(line[0].isupper() for line in filled) >= len(filled)
    longest = sorted(map(len, filled))[len(filled) * 9 // 10] if filled else 0
    held: list[str] = []
    for number, line in enumerate([*lines, ""], 1):
        if held:
            runs_on = line[:1].islower() and not _ENDS_SENTENCE.search(held[-1][-20:])
            is_full = is_wrapped and 2 * len(held[-1]) > longest
            if not line or not (is_full or (runs_on and (starts_large or is_wrapped))):
                yield number - len(held), _joined(held)
                held = []
        held += [line] * bool(line)


def _joined(lines: list[str]) -> str:
    """In Chinese or Japanese a line may end inside a word."""
    return "".join(
        line + " " * (unicodedata.east_asian_width(line[-1]) not in "WF") for line in lines
    )


def _is_initial(stretch: str) -> bool:
    return len(stretch) == 2 and stretch[0].isupper() and stretch[1] == "."


def _sentences(paragraph: str, known: set[str]) -> Iterator[str]:
    """An abbreviation or an initial ends none, nor does a full stop with no space after it."""
    from icu4py.breakers import SentenceBreaker

    held = ""
    for part in SentenceBreaker(paragraph, "und"):
        held += part
        last = "".join(part.split()[-1:])
        goes_on = part[-1] == "." or (not part[-1].isspace() and _ADDRESS.search(last))
        is_abbreviation = _is_initial(last) or _DOTTED.search(last[-4:]) or _plain(last) in known
        if last and not goes_on and not (last[-1] == "." and is_abbreviation):
            yield held
            held = ""
    if held.strip():
        yield held


def _words(stretch: str, known: set[str]) -> list[str]:
    """The words of a stretch with no space in it."""
    if stretch.isalnum() and stretch.isascii():
        return [stretch]
    if whole := _ADDRESS.search(stretch) or _DOTTED.search(stretch):
        before, after = stretch[: whole.start()], stretch[whole.end() :]
        return [*_words(before, known), whole[0], *_words(after, known)]
    pieces, words = _pieces(stretch, known), []
    while pieces:
        fitting = (
            n
            for n in range(min(len(pieces), _MOST_PIECES), 1, -1)
            if _plain("".join(pieces[:n])) in known
        )
        size = next(fitting, 1)
        words.append("".join(pieces[:size]))
        del pieces[:size]
    return words


def _pieces(stretch: str, known: set[str]) -> list[str]:
    """ICU's words, with `...` as one, and with a listed clitic such as `l'` or `'s` split off."""
    from icu4py.breakers import WordBreaker

    pieces: list[str] = []
    for first, run in groupby(WordBreaker(stretch, "und")):
        for piece in ["".join(run)] if first in ".!?-" else run:
            parts = _APOSTROPHE.split(piece)
            has_clitic = len(parts) > 1 and not known.isdisjoint(
                map(_plain, map("".join, (parts[:2], parts[-2:])))
            )
            pieces += parts if has_clitic else [piece]
    return pieces
