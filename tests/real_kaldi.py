"""A monophone GMM system, trained and decoded by Kaldi's compiled programs alone.

conda-forge has none of Kaldi's scripts. The dict dirs are read here without pronvar's readers.
"""

import math
from collections import Counter

from helpers import shell, write

MFCC = "--sample-frequency=8000\n--use-energy=false\n--dither=0\n"
SCALES = "--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"


def rows(path):
    return [line.split() for line in path.read_text().splitlines()]


def symbol_table(symbols):
    return "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols))


def entries(dict_dir):
    """Return (word, weight, the three silence columns, phones) for each pronunciation."""
    if (path := dict_dir / "lexiconp_silprob.txt").exists():
        return [(r[0], *map(float, r[1:5]), r[5:]) for r in rows(path)]
    return [(r[0], float(r[1]), 0.5, 1, 1, r[2:]) for r in rows(dict_dir / "lexiconp.txt")]


def lexicon_fst(dict_dir):
    """Return L in OpenFst's text form, with the silence model of Chen et al. (2015).

    A word starts from state 1 after a pause, and from 2 after speech. It ends in a disambiguation
    symbol, #1 for the first word with those phones.
    """
    edges = {"<s>": 0.5, "</s>_s": 1, "</s>_n": 1}
    if (dict_dir / "silprob.txt").exists():
        edges = {name: float(value) for name, value in rows(dict_dir / "silprob.txt")}
    ((silence,),) = rows(dict_dir / "optional_silence.txt")

    def pause_or_not(state, probability):
        return [
            (state, 1, silence, "<eps>", probability),
            (state, 2, "<eps>", "<eps>", 1 - probability),
        ]

    arcs = [*pause_or_not(0, edges["<s>"]), (1, 1, "#0", "#0", 1), (2, 2, "#0", "#0", 1)]
    state, homophones = 3, Counter()
    for word, weight, pause, after_pause, after_speech, phones in entries(dict_dir):
        homophones[tuple(phones)] += 1
        arcs.append((1, state, phones[0], word, weight * after_pause))
        arcs.append((2, state, phones[0], word, weight * after_speech))
        for phone in *phones[1:], f"#{homophones[tuple(phones)]}":
            arcs.append((state, state + 1, phone, "<eps>", 1))
            state += 1
        arcs += pause_or_not(state, pause)
        state += 1
    lines = [*arcs, (1, edges["</s>_s"]), (2, edges["</s>_n"])]
    return "".join(f"{' '.join(map(str, line[:-1]))} {-math.log(line[-1])}\n" for line in lines)


def topology(phones):
    states = "".join(
        f"<State> {i} <PdfClass> {i} <Transition> {i} 0.75 <Transition> {i + 1} 0.25 </State>\n"
        for i in range(3)
    )
    return (
        f"<Topology> <TopologyEntry> <ForPhones> {' '.join(map(str, phones))} </ForPhones>\n"
        f"{states}<State> 3 </State> </TopologyEntry> </Topology>\n"
    )


class KaldiRecipe:
    """A Kaldi recipe's directory, with data/train and the like. The model is exp/mono."""

    def __init__(self, directory, path):
        self.directory, self._path = directory, path

    def run(self, command):
        script = f"set -eo pipefail; {command}"
        return shell("bash", "-c", script, cwd=self.directory, PATH=self._path, LC_ALL="C").stdout

    def make_features(self, name):
        """Compute the features of data/NAME from its wav.scp, and return their rspecifier."""
        data, split = f"data/{name}", f"data/{name}/split1/1"
        write(self.directory / "conf/mfcc.conf", MFCC)
        self.run(f"""mkdir -p {split}
            compute-mfcc-feats --config=conf/mfcc.conf scp:{data}/wav.scp ark:{split}/mfcc.ark
            compute-cmvn-stats --spk2utt=ark:{data}/spk2utt ark:{split}/mfcc.ark ark:{split}/cmvn
            apply-cmvn --utt2spk=ark:{data}/utt2spk ark:{split}/cmvn ark:{split}/mfcc.ark ark:- |
              add-deltas ark:- ark,scp:{split}/feats.ark,{split}/feats.scp""")
        return f"scp:{split}/feats.scp"

    def make_lang(self, dict_dir, lang):
        """Write the symbol tables and L.fst. Dict dirs with the same words get the same ids."""
        lists = (rows(dict_dir / f"{kind}_phones.txt") for kind in ("silence", "nonsilence"))
        phones = [phone for lines in lists for line in lines for phone in line]
        marks = [f"#{i}" for i in range(30)]
        words = sorted({entry[0] for entry in entries(dict_dir)})
        files = {
            "phones.txt": symbol_table(["<eps>", *phones, *marks]),
            "words.txt": symbol_table(["<eps>", *words, "#0", "<s>", "</s>"]),
            "disambig.int": "".join(f"{len(phones) + 1 + i}\n" for i in range(len(marks))),
            "topo": topology(range(1, len(phones) + 1)),
            "L.txt": lexicon_fst(dict_dir),
        }
        sets = {}  # a vowel's stresses share their pdfs
        for number, phone in enumerate(phones, 1):
            sets.setdefault(phone.rstrip("012"), []).append(str(number))
        files["sets.int"] = "".join(f"{' '.join(ids)}\n" for ids in sets.values())
        for name, text in files.items():
            write(self.directory / lang / name, text)
        self.run(f"""cd {lang}
            fstcompile --isymbols=phones.txt --osymbols=words.txt L.txt |
              fstarcsort --sort_type=olabel >L.fst""")

    def train(self, dict_dir, iterations=12, gaussians=500):
        """Train exp/mono on data/train from a flat start."""
        features, model = self.make_features("train"), "exp/mono/final.mdl"
        self.make_lang(dict_dir, "lang")
        ids = dict(rows(self.directory / "lang/words.txt"))
        text = rows(self.directory / "data/train/text")
        lines = (" ".join([utt, *map(ids.get, words)]) for utt, *words in text)
        write(self.directory / "text.int", "\n".join(lines) + "\n")
        self.run(f"""mkdir -p exp/mono/log; cp lang/phones.txt exp/mono
            gmm-init-mono --shared-phones=lang/sets.int --train-feats={features} lang/topo 39 \
              {model} exp/mono/tree
            compile-train-graphs --read-disambig-syms=lang/disambig.int exp/mono/tree {model} \
              lang/L.fst ark:text.int ark:graphs
            align-equal-compiled ark:graphs {features} ark:ali""")
        for i in range(iterations):
            if i:
                self.run(f"""gmm-align-compiled {SCALES} --beam=8 --retry-beam=40 {model} \
                    ark:graphs {features} ark:ali""")
            accumulate = f"gmm-acc-stats-ali {model} {features} ark:ali stats"
            write(self.directory / f"exp/mono/log/acc.{i}.1.log", f"# {accumulate}\n")  # as run.pl
            mixed = gaussians * (i + 1) // iterations
            self.run(f"{accumulate}; gmm-est --mix-up={mixed} {model} stats {model}")

    def decode(self, dict_dir, arpa, features, lang):
        """Decode with a dict dir. Return Kaldi's WER, and each utterance's words and phones."""
        self.make_lang(dict_dir, lang)
        self.run(f"""
            arpa2fst --disambig-symbol=#0 --read-symbol-table={lang}/words.txt {arpa} {lang}/G.fst
            compile-graph --read-disambig-syms={lang}/disambig.int --transition-scale=1.0 \
              --self-loop-scale=0.1 exp/mono/tree exp/mono/final.mdl {lang}/L.fst {lang}/G.fst \
              {lang}/HCLG.fst
            gmm-decode-faster --beam=13 --max-active=2000 --acoustic-scale=0.07 exp/mono/final.mdl \
              {lang}/HCLG.fst {features} ark,t:{lang}/words ark:{lang}/ali
            ali-to-phones exp/mono/final.mdl ark:{lang}/ali ark,t:{lang}/phones""")
        found = {}
        for kind in "words", "phones":
            names = {i: name for name, i in rows(self.directory / lang / f"{kind}.txt")}
            paths = rows(self.directory / lang / kind)
            found[kind] = {utt: " ".join(map(names.get, ids)) for utt, *ids in paths}
        write(
            self.directory / lang / "hyp", "".join(f"{u} {w}\n" for u, w in found["words"].items())
        )
        scored = self.run(f"compute-wer --text --mode=all ark:data/test/text ark:{lang}/hyp")
        return float(scored.split()[1]), found["words"], found["phones"]
