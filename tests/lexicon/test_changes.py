"""changes.txt holds every difference between two dict dirs."""

import pytest

from helpers import pronvar, snapshot, write
from pronvar import InputError, read_lexicon
from pronvar.lexicon.changes import apply_changes, change_lines

PLAIN = "that DH AE T\nthat DH AE\nis IH Z\nodd AA D\n"
MFA = (
    "that 1.0 0.1 0.2 1.1 DH AE T\nthat 0.3 0.2 1.0 1.0 DH AE\nis IH Z\nodd 1.0 0.3 0.9 1.2 AA D\n"
)
TOKENS = "utt\tword\tcanonical\tobserved\tpause_before\tpause_after\n" + "".join(
    f"a{i}\tthat\tDH AE T\tDH AE T\t0\t1\nb{i}\tthat\tDH AE\tD AE\t1\t0\n"
    f"b{i}\tis\tIH Z\tIH Z\t0\t0\n"
    for i in range(4)
)


def kaldi_files(directory):
    files = snapshot(directory)
    return {n: files[n] for n in files if n.startswith(("lexicon", "silprob", "word_map"))}


@pytest.mark.parametrize("base", [PLAIN, MFA], ids=["plain", "mfa"])
@pytest.mark.parametrize(
    "command",
    [
        "learn --method pronprobs --silence-probs --tokens tokens",
        "learn --method phone_rec --silence-probs --tokens tokens",
        "learn --method phone_rec --tokens tokens",
        "multiwords --text text --min-count 1",
    ],
)
def test_a_diff_leads_to_the_same_files_and_back(tmp_path, monkeypatch, base, command):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "tokens", TOKENS)
    write(tmp_path / "text", "".join(f"u{i} {'odd ' * (i % 3)}that is\n" for i in range(30)))
    assert pronvar("convert", "--to", "dict", write(tmp_path / "base", base), "old") == 0
    assert pronvar(*command.split(), "old", "new") == 0
    old, new = read_lexicon("old"), read_lexicon("new")
    assert (
        pronvar("apply", write(tmp_path / "c", "\n".join(change_lines(old, new))), "old", "x") == 0
    )
    assert kaldi_files(tmp_path / "x") == kaldi_files(tmp_path / "new")
    undo = write(tmp_path / "undo", "\n".join(change_lines(new, old)))
    undone = apply_changes(new, undo, may_drop_words=True)
    assert list(change_lines(old, undone))[2:] == [] and undone.word_map == {}


def test_only_a_list_with_silence_has_the_second_version_and_a_line_can_be_deleted(tmp_path):
    base, table = write(tmp_path / "base", PLAIN), write(tmp_path / "tokens", TOKENS)
    for version, options in enumerate([(), ("--silence-probs",)], 1):
        learn = "learn", "--method", "phone_rec", "--tokens", table, *options
        assert pronvar(*learn, base, tmp_path / "out") == 0
        lines = (tmp_path / "out/changes.txt").read_text().splitlines()
        assert lines[0] == f"# pronvar-changes {version}"
    assert not any(" odd " in line for line in lines)  # it has no tokens
    edited = write(tmp_path / "c", "\n".join(s for s in lines if not s.startswith("add")))
    applied, learned = apply_changes(read_lexicon(base), edited), read_lexicon(tmp_path / "out")
    assert [v.silence for v in applied["that"]] == [v.silence for v in learned["that"][:2]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("silence 0.5 1 1", "four values"),
        ("silence 2 1 1 0.5", "four values"),
        ("silence a b c d", "silence probability"),
        ("# pronvar-changes 3", "later version"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=f":1: .*{message}"):
        apply_changes(read_lexicon(write(tmp_path / "base", PLAIN)), write(tmp_path / "c", line))
