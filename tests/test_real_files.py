"""Each row of the table of real files: `cases/files/`, through the command."""

import json
import os
import subprocess
import sys
import unicodedata
from pathlib import Path

import nltk
import pytest

import fst
import grammars
import transfer
from grammars.treebanks.sentences import read_sentences
from grammars.treebanks.tree import Token
from tests.helpers import assert_valid_ud, conllu, tbt
from transfer.core.lexicons.lexicon import Lexicon

RUN = "run", "--sweeps", "2", "--out", "OUT", "--rules", "ud"
WORDS = [["the", "owl", "mice", "sees", "."], ["the", "fox", "sleeps", "."]]


@pytest.fixture(autouse=True)
def _in_the_folder(inside):
    inside("files")


def put(text, name="given"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def figures(*arguments):
    result = tbt(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments):
    result = tbt(*arguments)
    assert result.exit_code == 2, result.output
    return result.stderr


def columns(row, end="\n"):
    tags = read_sentences("text_tags.txt")
    sentences = (zip(*pair, strict=True) for pair in zip(WORDS, tags, strict=True))
    return "".join(
        "".join(row.format(n=n, w=w, t=t, small=t.lower()) for n, (w, t) in enumerate(own, 1)) + end
        for own in sentences
    )


@pytest.mark.parametrize(
    ("row", "end"),
    [
        ("{w}\t{t}\n", "\n"),
        ("{w} {t} B-NP O\n", "\n"),
        ("{w}\t{t}\t{w}\n", ""),
        ("{n}\t{w}\t{w}\t{t}\t0\tdep\n", "\n"),
        ("{w}\t{small}\n", "</s>\n<s>\n"),
        ("{w}_{t} ", "\n"),
        ("{w}|{w}|{t} ", "\n"),
        ("{w}\\{t} ", "\n"),
        ("{w}/{small} ", "\n"),
    ],
)
def test_a_taggers_output(row, end):
    notes = []
    assert read_sentences(put(columns(row, end)), notes=notes) == WORDS and notes
    assert read_sentences("given", "tag") == read_sentences("text_tags.txt")


@pytest.mark.parametrize("name", ["text_vertical.tsv", "text_lower_tags.txt"])
def test_a_run_on_tags_in_another_layout_is_the_same_run(name):
    def treebank(text):
        figures(*RUN, "src.conllu", "--on", "tag", "--text", text, "--overwrite")
        return Path("OUT/treebank.conllu").read_text(), Path("OUT/params.tsv").read_text()

    assert treebank(name) == treebank("text_tags.txt")


def test_a_word_on_each_line():
    assert read_sentences("text_word_a_line.txt") == WORDS


@pytest.mark.parametrize(
    "start", ["text_tatoeba.tsv", "text_verses.txt", "{}\t", "{}. ", "GEN 1:{} ", "u_0{} "]
)
def test_sentence_numbers_are_left_out(start):
    lines = Path("en.txt").read_text().splitlines()
    if "{" in start:
        start = put("".join(f"{start.format(n)}{line}\n" for n, line in enumerate(lines, 1)))
    notes = []
    assert read_sentences(start, notes=notes) == read_sentences("en.txt")
    assert "left out" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "a\nb\nc\n",
        "DET NOUN\nDET VERB\n\nNOUN VERB\nDET NOUN\n",
        "1 owl\n7 mice\nno fox\n",
        "a_b c_d e\n",
        "a\tb\nc\td\n",
    ],
)
def test_ordinary_text_is_left_as_it_is(text):
    assert read_sentences(put(text)) == [line.split() for line in text.splitlines() if line]


def test_two_columns_of_sentences_are_refused():
    with pytest.raises(fst.InputError, match="columns 1 and 2 both"):
        read_sentences(put("the owl .\tde uil .\nthe fox .\tde vos .\n"))


@pytest.mark.parametrize("name", ["plus_reordered.conllup", "plus.cupt", "conll2009.txt"])
def test_other_orders_of_columns(name):
    def kept(path):
        return [
            (r.form, r.upos, r.head, r.deprel) for t in grammars.read_treebank(path) for r in t.rows
        ]

    assert kept(name) == kept("src.conllu")
    assert read_sentences(name, "tag") == read_sentences("src.conllu", "tag")
    figures(*RUN, name, "--text", "en.txt")
    assert_valid_ud("OUT/treebank.conllu")


def test_empty_elements_are_no_words():
    assert read_sentences("historical_empties.psd") == [["said", "slept", "."]]
    assert read_sentences("star_subject.psd") == read_sentences("star_text.txt")
    real = "(S (SYM *) (CD 0) (NUM-N 0) (NFP *) (UH *sigh*) (NP (NN 0)))"
    assert read_sentences(put(real)) == [["*", "0", "0", "*", "*sigh*", "0"]]
    warnings = []
    transfer.train_hidden_tag("star_subject.psd").parse("star_text.txt", warnings=warnings)
    assert not warnings


@pytest.mark.parametrize(
    ("name", "words", "lemmas"),
    [
        ("word_lemma.tbf", "cazan ratones .", "cazar ratón ."),
        ("word-lemma.psd", "owls hunt mice .", "owl hunt mouse ."),
        ("spmrl.ptb", "the owl sees mice .", "the owl see mouse ."),
        ("punct_leaf.ptb", "owls hunt .", "owls hunt ."),
        ("dollar_paren.ptb", "owls hunt - .", "owls hunt - ."),
    ],
)
def test_leaves_of_other_corpora_are_read_and_written(name, words, lemmas):
    (tree,) = grammars.read_treebank(name)
    grammars.write_treebank([tree], "again")
    for own in (tree, *grammars.read_treebank("again")):
        assert (own.words(), own.words("lemma")) == (words.split(), lemmas.split())


def test_spmrl_has_tags_and_features():
    noun = grammars.read_treebank("spmrl.ptb")[0].tokens()[1]
    assert (noun.tag, noun.feats) == ("NN", "num=s")


def test_nltk_reads_a_backslash_back():
    assert nltk.Tree.fromstring(str(grammars.read_treebank("backslash.ptb")[0])).leaves() == [
        "\\",
        "owl",
    ]


def test_parses_have_no_training_ids():
    tbt("train", "hidden-tag", "ids.psd", "--out", "m")
    parsed = tbt("parse", "m", "new_sentences.txt").stdout
    assert "foxes" in parsed and "firstbook" not in parsed


def test_parses_are_nfc():
    tbt("train", "hidden-tag", "src.conllu", "--out", "m")
    parsed = tbt("parse", "m", "nfd.txt").stdout
    assert unicodedata.is_normalized("NFC", parsed)
    assert_valid_ud(put(parsed))


def test_mentions_follow_their_words():
    rules = put("order o: NOUN -> det HEAD | HEAD det [fixed 1]")
    assert (
        figures(*RUN[:-1], rules, "entity.conllu", "--on", "tag", "--text", "noun_det.tags")[
            "counts"
        ]["mentions_dropped"]
        == 0
    )
    (tree,) = grammars.read_treebank("OUT/treebank.conllu")
    assert [row.misc.partition("Entity=")[2] for row in tree.rows] == [
        "(e1-animal-1",
        "e1)",
        "",
        "",
    ]
    validator = Path(sys.executable).with_name("udvalidate")
    checked = subprocess.run(
        [validator, "--lang", "ud", "--level", "2", "--coref", "OUT/treebank.conllu"],
        capture_output=True,
    )
    assert checked.returncode == 0, checked.stderr


def test_a_mention_that_is_parted_is_dropped_and_counted():
    rules = (
        "rewrite r: (VERB (nsubj d=det n=HEAD) v=HEAD p=punct) => (VERB (nsubj n) v d p) [fixed 1]"
    )
    result = transfer.run("entity.conllu", rules, text="en.txt")
    assert result.counts["mentions_dropped"] == 1 and "Entity=" not in str(result.trees[0])


def translated(name, word, tag="NOUN"):
    lexicon = Lexicon(name)
    lexicon.fit(grammars.read_treebank("src.conllu"))
    found = lexicon.translate(Token(1, word, word, tag, "_"))
    return found and list(found[1])


def test_a_translation_of_several_words():
    figures(*RUN, "src.conllu", "--text", "nl.txt", "--lexicon", "lex_multiword.tsv")
    words = grammars.read_treebank("OUT/treebank.conllu")[1].words()
    assert sorted(words) == sorted(["de", "vos", "ligt", "te", "slapen", "."])
    assert_valid_ud("OUT/treebank.conllu")


def test_alternatives_and_remarks():
    found = [translated("lex_alternatives.tsv", word) for word in ("the", "sees", "fox", "sleeps")]
    assert found == [["de", "het"], ["ziet", "kijkt"], ["vos"], ["slaapt", "rust"]]
    assert translated(put("owl\tm\\/v\n"), "owl") == ["m/v"]


@pytest.mark.parametrize(
    "name",
    [
        "lex_muse.txt",
        "lex_prob.tsv",
        "lex_moses.f2e",
        "lex.dix",
        "lex.tei",
        "lex.jsonl",
        "lex_spelling.att",
        "lex_tiny_weight.tsv",
    ],
)
def test_published_dictionaries_are_read_and_stored(name):
    assert translated(name, "owl") == ["uil"]
    counts = figures(*RUN, "src.conllu", "--text", "nl.txt", "--lexicon", name, "--on", "word")[
        "counts"
    ]
    assert (
        counts["translated_words"] and "uil" in transfer.apply("OUT", "src.conllu").trees[0].words()
    )


LIFT = """<lift><entry><lexical-unit><form lang="x"><text>uil</text></form></lexical-unit>
<sense><grammatical-info value="Noun"/><gloss lang="fr"><text>hibou</text></gloss>
<gloss lang="fr"><text>chouette</text></gloss>
<gloss lang="en"><text>owl</text></gloss></sense></entry></lift>"""
FREEDICT = """<!DOCTYPE TEI SYSTEM "freedict-P5.dtd"><TEI xmlns="http://www.tei-c.org/ns/1.0"><entry>
<form><orth>owl</orth></form><gramGrp><pos>n</pos></gramGrp><sense><cit type="trans"><quote>uil</quote></cit>
<cit type="example"><quote>an owl</quote>
<cit type="trans"><quote>een uil</quote></cit></cit></sense></entry></TEI>"""


@pytest.mark.parametrize(
    "text",
    [
        LIFT,
        FREEDICT,
        "\\_sh v3.0 400 MDF 4.0\n\n\\lx uil\n\\ps n\n\\ge owl; night.bird\n\n\\lx -en\n\\ge PL\n",
        "<eps>\tuil\t-3.2\nowl\tuil\t-0.1\nfox\tvos\t-1e-05\n",
        "owl ||| uil ||| 0.1 0.2 0.9 0.3 ||| 0-0\n",
        "owl\tuil\tn.\nsee\tzien\tv\n",
        "owl\tn\tuil\nsee\tv\tzien\n",
        "uil\towl\nvos\tfox\n",
        '{"owl": ["uil"], "fox": "vos"}',
        '{"translation": {"en": "owl", "nl": "uil"}}\n',
        '{"word": "uil", "pos": "noun", "senses": [{"glosses": ["owl (bird)"]}]}\n',
    ],
)
def test_more_dictionaries(text):
    assert translated(put(text), "owl") == ["uil"]


def test_a_reversed_list_is_noticed_and_a_named_one_is_not_turned():
    warnings = figures(*RUN, "src.conllu", "--text", "nl.txt", "--lexicon", "lex_moses.f2e")[
        "warnings"
    ]
    assert any("reversed" in w for w in warnings) and any("1 skipped" in w for w in warnings)
    named = Lexicon(put("word\ttarget\nuil\towl\n"))
    assert "reversed" in named.fit(grammars.read_treebank("src.conllu"))[0]
    assert list(named.tables[0].entries) == [("uil", "")]


def test_an_external_entity_is_never_followed():
    put("hidden", "secret")
    text = '<!DOCTYPE TEI [<!ENTITY x SYSTEM "secret">]>'
    text += "<TEI><entry><orth>owl</orth><def>&x;</def></entry></TEI>"
    with pytest.raises(fst.InputError, match="never followed"):
        Lexicon(put(text))


def test_a_row_with_a_gap_is_skipped_and_counted():
    warnings = figures(*RUN, "src.conllu", "--text", "nl.txt", "--lexicon", "lex_gap.tsv")[
        "warnings"
    ]
    assert any("lex_gap.tsv:2" in w and "1 such row" in w for w in warnings)
    assert translated("lex_gap.tsv", "owl") is None


@pytest.mark.parametrize(
    ("name", "called"),
    [
        ("negra.export", "NEGRA"),
        ("tiger.xml", "TIGER"),
        ("hash_lines.txt", "Sinica"),
        ("disc.discbracket", "discontinuous"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, called):
    for arguments in ([name, "--text", "en.txt"], ["src.conllu", "--text", name]):
        message = refusal(*RUN, *arguments)
        assert called in message and "convert" in message and "--skip-bad" not in message


def test_advice_fits():
    message = refusal("lm", "score", "sphinx_like.lm.bin", "owls.txt")
    assert "sphinx_lm_convert" in message and "--encoding" not in message
    assert "--skip-bad" not in refusal(*RUN, "en.txt", "--text", "en.txt")
    assert "--skip-bad" not in refusal("lm", "train", "one_bad_tree.conllu", "--out", "x.arpa")
    assert "--skip-bad" in refusal(*RUN, "one_bad_tree.conllu", "--text", "en.txt")
    Path("odd").write_bytes(b"a \x81\n")
    assert "--encoding" not in refusal(
        "lm", "train", "odd", "--out", "x.arpa", "--encoding", "cp1252"
    )


@pytest.mark.parametrize(
    ("ours", "gold"), [("sud.conllu", "ud_sov.conllu"), ("v1.conllu", "v2_same.conllu")]
)
def test_other_label_sets_get_no_agreement(ours, gold):
    scores = figures("eval", ours, "--gold", gold, "--no-parser")
    assert scores["word_order"]["agreement"]["treebank"] is None
    for found in (scores, figures(*RUN, ours, "--text", "en.txt")):
        assert any("label sets differ" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    "name", ["root_label.conll", "two_roots.conllu", "no relations", "a long word"]
)
def test_udpipe_takes_odd_treebanks(name):
    options = ["--words"] * (name == "a long word")
    if " " in name:
        name = put(conllu(f"{'é' * 473} NOUN 2 _", "sees VERB 0 _") * 3)
    scores = figures("eval", name, "--gold", "ud_sov.conllu", "--judge", "udpipe", *options)
    assert 0 <= scores["parser"]["treebank"]["uas"]["score"] <= 100


def test_a_score_that_fails_leaves_the_others():
    scores = figures("eval", "src.conllu", "--gold", "ud_sov.conllu", "--conll18")
    assert scores["conll18"] is None and scores["word_order"]
    assert any("no CoNLL 2018 scores" in warning for warning in scores["warnings"])


def test_sentence_counts_that_differ_are_said_to():
    scores = figures("eval", "parsed_one_missing.conllu", "--gold", "src.conllu", "--no-parser")
    assert ["sentence counts differ" in warning for warning in scores["warnings"]] == [True]
    assert scores["same_words"]["scores"]["uas"]["score"] == 100


def test_a_bad_tree_in_the_text_is_skipped():
    found = figures(
        *RUN, "src.conllu", "--on", "tag", "--text", "one_bad_tree.conllu", "--skip-bad"
    )
    assert any(warning.startswith("skipped one_bad_tree.conllu:") for warning in found["warnings"])


def test_unsegmented_text_gets_a_warning():
    assert "unsegmented" in tbt("lm", "train", "text_thai.txt", "--out", "x.arpa").stderr


@pytest.mark.parametrize(
    ("source", "text"), [("vi_like.conllu", "vi_like.txt"), ("src.conllu", "text_upper.txt")]
)
def test_underscores_and_capitals_in_the_text_match(source, text):
    assert figures(*RUN, source, "--text", text)["counts"]["unknown_words"] == 0


def test_causes_are_named():
    assert "%start S" in tbt("intersect", "start_not_first.cfg", "--sentence", "owls hunt").stderr
    assert "`</s>` is already listed on line 8" in refusal(
        "lm", "score", "end_mark_twice.arpa", "owls.txt"
    )
    assert "two_machines.att:3: a second machine" in refusal(
        "lm", "score", "two_machines.att", "owls.txt"
    )
    assert "drop its quotes" in refusal("sweep", put('format = "1"', "e.toml"), "--out", "o")


def test_weights_of_1_are_written():
    tbt("intersect", "plain.pcfg", "--sentence", "owls hunt", "--out", "g")
    assert {rule.prob() for rule in nltk.PCFG.fromstring(Path("g").read_text()).productions()} == {
        1
    }


def installed(*arguments, **environment):
    command = [Path(sys.executable).with_name("tbt"), *arguments]
    return subprocess.run(command, capture_output=True, env=os.environ | environment)


@pytest.mark.parametrize("opening", ["# words", "// words", "```json"])
def test_json_after_a_comment_is_refused_as_json(opening):
    lexicon = put(opening + '\n{"word": "owl", "translation": "uil"}\n', "commented")
    assert "commented:1: not valid JSON" in refusal(
        *RUN, "src.conllu", "--text", "nl.txt", "--lexicon", lexicon
    )


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_output_survives_a_terminal_that_is_not_utf8(options):
    rules = put("free नियम: * -> *")
    done = installed("rules", "coverage", rules, "src.conllu", *options, PYTHONIOENCODING="ascii")
    assert done.returncode == 0 and b"\\u0928" in done.stdout


@pytest.mark.slow
def test_a_sweep_ignores_namesakes_in_the_working_folder_and_keeps_its_warnings():
    Path("grammars").mkdir()
    for name in ["transfer.py", "fst.py", "grammars/__init__.py"]:
        put("raise SystemExit(9)", name)
    command = "sweep", "src.conllu", "--rules", "ud", "--text", "en.txt", "--out", "grid"
    for done in (installed(*command), installed(*command)):
        assert done.returncode == 0 and b"too small" in done.stderr
    assert b"1 reused" in done.stdout and "too small" in Path("grid/report.html").read_text()


@pytest.mark.parametrize(
    "content",
    [
        'the,DET\nowl,NOUN\n",",PUNCT\n,\nfox,NOUN\nsleeps,VERB\n',
        "the;DET\nowl;NOUN\n,;PUNCT\n\nfox;NOUN\nsleeps;VERB\n",
        '"the"\t"DET"\n"owl"\t"NOUN"\n","\t"PUNCT"\n\n"fox"\t"NOUN"\n"sleeps"\t"VERB"\n',
        "DET\tthe\nNOUN\towl\nPUNCT\t,\n\nNOUN\tfox\nVERB\tsleeps\n",
        '4101,xxx,"the owl ,"\n4102,xxx,fox sleeps\n',
        "ABC 1:1;the owl ,\nABC 1:2;fox sleeps\n",
    ],
)
def test_columns_from_a_spreadsheet(content, write):
    notes = []
    found = read_sentences(write("text", content), "word", notes=notes)
    assert found == [["the", "owl", ","], ["fox", "sleeps"]] and "column" in notes[0]


@pytest.mark.parametrize(
    "content", ["yes , it is\nno , it is not\n", "oh,it is so\nno,it is not\n"]
)
def test_a_comma_in_each_sentence_makes_no_columns(content, write):
    assert read_sentences(write("text", content), "word") == list(
        map(str.split, content.splitlines())
    )


def test_columns_that_fit_no_layout_are_not_read_silently(write):
    notes = []
    read_sentences(write("text", "My title\n1\tx\tthe owl\n2\tx\tthe fox\n"), "word", notes=notes)
    assert "no layout of columns fits" in notes[0]
