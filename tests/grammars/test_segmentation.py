import pytest
from hypothesis import given
from hypothesis import strategies as st

from fst.acceptor import canonical
from grammars.treebanks.rows import surface_text
from grammars.treebanks.segmentation import hard_to_split, segment


def split(text, *listed, notes=None):
    found = segment(text, "t", hard_to_split(listed), [] if notes is None else notes)
    return [" ".join(sentence.words()) for sentence in found]


@pytest.mark.parametrize(
    ("text", "listed", "expected"),
    [
        (
            'He said: "No." It costs 3.50, so... well!',
            [],
            ['He said : " No . "', "It costs 3.50 , so ... well !"],
        ),
        ("Il-ktieb ta' Pawlu.", [], ["Il - ktieb ta ' Pawlu ."]),
        ("Il-ktieb ta’ Pawlu.", ["il-", "ta'"], ["Il- ktieb ta’ Pawlu ."]),
        (
            "Cur-lhaih l'eau, aujourd'hui.",
            ["cur-lhaih", "l'"],
            ["Cur-lhaih l' eau , aujourd'hui ."],
        ),
        ("Ta'n dooinney", ["'n"], ["Ta 'n dooinney"]),
        ("Dr. Who met J. Smith. Then left.", ["Dr."], ["Dr. Who met J. Smith .", "Then left ."]),
        ("See (https://a.org/b?c=1), a@b.org.", [], ["See ( https://a.org/b?c=1 ) , a@b.org ."]),
        ("Im 20.Jahr (z.B. Mai) kam er. Gut.", [], ["Im 20 . Jahr ( z.B. Mai ) kam er .", "Gut ."]),
        ("यह घर है। वह आया।", [], ["यह घर है ।", "वह आया ।"]),
        ("我们是学生。我们是老师。", [], ["我们 是 学生 。", "我们 是 老师 。"]),
        ("ภาษาไทยง่าย", [], ["ภาษา ไทย ง่าย"]),
        (
            "This line was wrapped\nin the middle. So was\nNora's.\n\nTitle",
            [],
            ["This line was wrapped in the middle .", "So was Nora's .", "Title"],
        ),
        ("one a line\nwith no marks\nat all", [], ["one a line", "with no marks", "at all"]),
        (
            "A title\nIt is one.\nThis is two.\nAnd three.",
            [],
            ["A title", "It is one .", "This is two .", "And three ."],
        ),
    ],
)
def test_sentences_and_words(text, listed, expected):
    assert split(text, *listed) == expected


def test_a_script_with_no_spaces_and_no_dictionary_is_named():
    split("བོད་ཀྱི་སྐད་ཡིག།", notes=(notes := []))
    assert "segmenter" in notes[0]


@given(st.text("aB1é\u0301 \n\t.,'’-!\"\u00a0\u2028我ก😀@/", max_size=40))
def test_no_character_is_lost_and_the_text_line_fits_the_words(text):
    found = segment(text, "t", ["a'", "a-b", "b."], [])
    assert "".join(w for each in found for w in each.words()) == "".join(canonical(text).split())
    assert all(each.comments == [f"# text = {surface_text(each.rows)}"] for each in found)
