import pytest

from fst import InputError
from transfer.rules.parser import load_rules, pack_names, parse_rules
from transfer.rules.statements import Prior


@pytest.mark.parametrize("pack", ["paper", "ptb", "ud"])
def test_packs_load(pack):
    assert pack in pack_names()
    assert load_rules(pack).rules


def test_layout_quotes_and_options():
    (rule,) = parse_rules(
        'order a-b: S, O->PRP$ "#" stop  # note\n   | "#" PRP$ stop [prior 4 0.5]\n'
        'class stop = "," -LRB-'
    ).rules
    assert rule.prior == Prior(4, 0.5)
    assert [pattern.names for pattern in rule.orders[1]] == [("#",), ("PRP$",), (",", "-LRB-")]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("oder x: S -> a b", "starts with one of"),
        ("order x S -> a b", "order NAME: PARENT"),
        ("order x: S -> a b |", "ends too soon"),
        ("order x: S -> a b | a c", "same children"),
        ("order x: S -> a b | a b", "twice"),
        ("order x: S -> a * | * a", "use `free`"),
        ("free first: S -> *", "line 1"),
        ("free x: S -> * [window 40]", "from 2 to 12"),
        ("free x: S -> * [prior 0]", "positive"),
        ("free x: S -> * [size 3]", "prior or window"),
        ("keep S: a > b", "A < B"),
        ("format 99", "upgrade"),
    ],
)
def test_mistakes_name_the_line_and_the_fix(line, message):
    with pytest.raises(InputError, match=f"^my.rules:3: .*{message}"):
        parse_rules(f"free first: X -> *\n\n{line}", "my.rules")


def test_a_missing_file_lists_the_packs():
    with pytest.raises(InputError, match="paper, ptb, ud"):
        load_rules("universal")
