import math

import k2
import pytest
import torch

from helpers import pronvar, write


def test_l_carries_the_weights_and_earlier_ids_stay(tmp_path):
    source = write(tmp_path / "lexiconp.txt", "a 1 A\na 0.25 A B\nb 1 A B\n")
    write(tmp_path / "old" / "tokens.txt", "<eps> 0\nSIL 1\nB 2\nA 3\n#0 4\n")
    write(tmp_path / "old" / "words.txt", "<eps> 0\nb 1\na 2\n#0 3\n<s> 4\n</s> 5\n")
    assert (
        pronvar(
            "convert", source, tmp_path / "lang", "--to", "icefall", "--ids-from", tmp_path / "old"
        )
        == 0
    )
    assert (tmp_path / "lang" / "tokens.txt").read_text().endswith("A 3\n#0 4\n#1 5\n#2 6\n")
    assert (
        tmp_path / "lang" / "lexicon_disambig.txt"
    ).read_text() == "a A #1\na A B #1\nb A B #2\n"
    lexicon_fst = k2.Fsa.from_dict(torch.load(tmp_path / "lang" / "L_disambig.pt"))
    for mark, word, weight in (5, 2, 0.25), (6, 1, 1.0):
        said = k2.add_epsilon_self_loops(k2.linear_fsa([[3, 2, mark]]))
        paths = k2.intersect(
            k2.arc_sort(k2.create_fsa_vec([lexicon_fst])),
            k2.arc_sort(said),
            treat_epsilons_specially=False,
        )
        best = k2.shortest_path(k2.top_sort(k2.connect(paths)), use_double_scores=True)
        assert best.scores.sum().item() == pytest.approx(math.log(weight * 0.5 * 0.5))
        assert best.aux_labels[best.aux_labels > 0].tolist() == [word]
