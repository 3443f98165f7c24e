"""Trees and weighted grammars in one language.

`read_treebank` and `write_treebank` move `Tree`s from and to CoNLL-U and bracketed files.
`intersect` combines a `WCFG` with an automaton into another `WCFG`, which can be totalled,
normalised and sampled.
"""

from grammars.treebanks.files import read_treebank, write_treebank
from grammars.treebanks.tree import Tree
from grammars.wcfg.grammar import WCFG
from grammars.wcfg.intersection import intersect

__all__ = ["WCFG", "Tree", "intersect", "read_treebank", "write_treebank"]
