"""Propose the lexica of `auto`, have the rule choose on the dev set, and write the winner."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pronvar.errors import InputError
from pronvar.evaluation.rule import Rule
from pronvar.evaluation.selection import DEV, KEEP_DEV, Selection
from pronvar.io.outputs import Cached, Output
from pronvar.io.writing import write_lines
from pronvar.lexicon.changes import CHANGES_FILE, change_lines
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.pipeline.auto.stages import SOURCES, STAGES, AlignedSpeech, AutoStages
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.k2_judge import K2Judge, K2Recognizer, ScoredSet
from pronvar.pipeline.steps.graphs import first_pass_lm
from pronvar.pipeline.steps.search_settings import read_search_settings
from pronvar.pipeline.stock_probabilities import stock_probabilities
from pronvar.progress import say
from pronvar.results import BASELINE, MAX_GROWTH, MAX_HARM, VERDICT_FILE
from pronvar.variants.rules.language import rule_file

_CURVE = 1.25, 1.6, 4, math.inf  # the budgets of budgets.tsv
_STRENGTHS = 0.5, 0.2, 0.1, 0.04, 0.015
STOCK = "stock"
STOCK_REASON = (
    "That is Kaldi's stock probabilities alone. New variants need a gain with p < 0.05 on the dev "
    "set, which may take a larger one."
)
ANY_GAIN = 1.0  # as a significance: Kaldi's probabilities add no variant, so they need no proof


@dataclass(frozen=True, kw_only=True)
class AutoOptions:
    """The options that auto_lexicon.sh shares with its callers, and explains."""

    max_growth: float = MAX_GROWTH
    stages: str = " ".join(STAGES)
    sources: str = SOURCES
    rules: Path | None = None
    phone_classes: Path | None = None

    def __post_init__(self) -> None:
        if not self.max_growth >= 1:
            raise InputError("--max-growth takes a number from 1 up, or inf")


@Cached
def without_guessed_contexts(out: Output, lexicon: Path, outputs: Path) -> str | None:
    """Write `lexicon` without the new variants whose contexts were guessed, and count those.

    The count is in words. If there are none, it is None, and nothing is written.
    """
    from pronvar.acoustic.posteriors import Outputs

    words, model = read_lexicon(lexicon), Outputs.read(outputs)
    if not (guessed := model.guessed_variants(words)):
        return None
    kept = {w: [v for v in words[w] if (w, v.phones) not in guessed] for w, _ in guessed}
    fill_dict_dir(words.updated(kept), out.partial)
    return model.guesses_text(words)


@Cached
def _weakened(out: Output, base: Path, lexicon: Path, strength: float) -> None:
    from pronvar.variants.auto.harm import cautious

    fill_dict_dir(cautious(read_lexicon(lexicon), read_lexicon(base), strength), out.partial)


@Cached
def _write_choice(
    out: Output, base: Path, lexicon: Path, name: str, verdict: Sequence[str], normalize: str
) -> None:
    chosen = read_lexicon(lexicon)
    fill_dict_dir(chosen, out.partial, "sum" if normalize == "sum" else "max")
    write_lines(out / CHANGES_FILE, change_lines(read_lexicon(base), chosen))
    write_lines(out / VERDICT_FILE, verdict)
    write_lines(out / "choice.txt", [name])


class Auto:
    """The method `auto` as a level of the pipeline. Its files are in `work`.

    `keep` is a directory that `prepare_keep` has filled.
    """

    def __init__(
        self,
        judge: K2Judge,
        baseline: K2Recognizer,
        speech: AlignedSpeech,
        keep: Path | None,
        work: Path,
        options: AutoOptions,
    ) -> None:
        self._judge, self._baseline, self._work, self._options = judge, baseline, work, options
        self._remarks: list[str] = []
        settings = read_search_settings(judge.config, speech.scores, judge.runner.steps_dir)
        self.stages = AutoStages(
            judge.runner,
            baseline.dict_dir,
            judge.arpa,
            speech,
            work,
            self._tuned_weights,
            AlignedSpeech(keep / "evidence/tokens.tsv", keep / "posteriors/train")
            if keep
            else None,
            options.sources,
            options.rules and rule_file(options.rules),
            options.phone_classes,
            settings.min_start,
        )

    def _recognizer(self, name: str, dict_dir: Path) -> K2Recognizer:
        if name == BASELINE:
            return self._baseline
        return K2Recognizer(name, dict_dir, self._work / "decode" / dict_dir.name)

    def _tuned_weights(self, name: str, dict_dir: Path) -> Path:
        self._judge(recognizer := self._recognizer(name, dict_dir), DEV)
        return recognizer.decode_dir / "dev/weights.json"

    def candidates(self, selection: Selection[K2Recognizer]) -> list[K2Recognizer]:
        """Return each stage's lexicon within the budget, and safer versions of the best one."""
        (self._work / "budgets.tsv").unlink(missing_ok=True)
        found = {BASELINE: self._baseline}
        for stage in self._options.stages.split():
            if cut := self.stages.within_budget(stage, self._options.max_growth):
                found[stage] = self._recognizer(stage, cut)
        best = min(sorted(found), key=lambda name: self._judge(found[name], DEV).score.errors)
        if best != BASELINE:
            self._write_budget_table(best)
            # The weights of `trained` were trained on the keep set too, so they are preferred.
            safer = self._safer(selection, found[best], found.get("trained", found[best]))
            found |= {recognizer.name: recognizer for recognizer in safer}
        return [found[name] for name in sorted(found) if name != BASELINE]

    def stock_candidate(self, chosen: K2Recognizer) -> Iterator[K2Recognizer]:
        """Yield Kaldi's stock probabilities if no stage's lexicon was chosen.

        A Kaldi recipe would have those without us, so falling back to the bare lexicon would be a
        loss. Weights that the lexicon has already may rest on far more speech, and are kept.
        """
        if chosen is not self._baseline:
            return
        given = read_lexicon(base := self._baseline.dict_dir)
        is_weighted = any(len({variant.weight for variant in given[w]}) > 1 for w in given)
        if not (is_weighted or given.has_silence_probs):
            stock_probabilities(out := self._work / "dict" / STOCK, base, self.stages.speech.tokens)
            yield self._recognizer(out.name, out)

    def _safer(
        self, selection: Selection[K2Recognizer], best: K2Recognizer, to_weaken: K2Recognizer
    ) -> Iterator[K2Recognizer]:
        """Yield the best lexicon without guessed contexts, and ever weaker ones while it harms."""
        out, outputs = self._work / "dict/attested", self.stages.speech.scores / "posteriors.json"
        if count := without_guessed_contexts(out, best.dict_dir, outputs):
            self._remarks = [f"In `{best.name}`, {count}; `attested` is the same without them."]
            yield self._recognizer(out.name, out)
        for strength in _STRENGTHS:
            if selection.harm_of(best).is_harmless:
                return
            out = self._work / f"dict/cautious{strength}"
            _weakened(out, self._baseline.dict_dir, to_weaken.dict_dir, strength)
            yield (best := self._recognizer(out.name, out))

    def _write_budget_table(self, stage: str) -> None:
        """Decode the dev set with a stage's lexicon at several graph sizes, for budgets.tsv."""
        cuts = [self.stages.within_budget(stage, g) for g in (self._options.max_growth, *_CURVE)]
        recognizers = [self._baseline, *(self._recognizer(cut.name, cut) for cut in cuts if cut)]
        decodings = {recognizer: self._judge(recognizer, DEV) for recognizer in recognizers}
        lines = ["lexicon\tarcs\tgrowth\tseconds\twer\twords"]
        for recognizer in sorted(decodings, key=K2Recognizer.arcs):
            score, seconds, _ = decodings[recognizer]
            arcs = recognizer.arcs()
            figures = f"{arcs / self._baseline.arcs():.2f}\t{seconds:.2f}\t{score.wer:.2f}"
            lines.append(f"{recognizer.name}\t{arcs}\t{figures}\t{score.words}")
        write_lines(self._work / "budgets.tsv", lines)

    def write(
        self,
        chosen: K2Recognizer,
        selection: Selection[K2Recognizer],
        out: Path,
        normalize: str = "max",
    ) -> list[str]:
        """Write the chosen lexicon as the dict dir `out`, and return why it was chosen."""
        judge = f"The dev set was decoded with {self._judge.runner.for_decoding().search}."
        verdict = [*selection.summary(chosen, "WER"), *self._remarks, judge]
        if chosen.name == STOCK:
            verdict.insert(1, STOCK_REASON)
        _write_choice(
            out, self._baseline.dict_dir, chosen.dict_dir, chosen.name, verdict, normalize
        )
        return verdict


def auto_lexicon(
    runner: Runner,
    dict_dir: Path,
    arpa: Path,
    tokens: Path,
    posteriors: Path,
    dev_text: Path,
    dev_posteriors: Path,
    work: Path,
    out: Path,
    *,
    options: AutoOptions,
    keep: Path | None = None,
    max_harm: float = MAX_HARM,
    normalize: str = "max",
    choose: bool = True,
    config: Path | None = None,
) -> None:
    """Build each stage's lexicon, decode the dev set with it, and write the best as `out`.

    If none surely beats `dict_dir`, `out` is that lexicon, with Kaldi's stock probabilities if they
    help; OUT/verdict.txt says which. `keep` is a directory that `prepare_keep` has filled, and
    `max_harm` the percent of further errors allowed on it. Without `choose`, the lexica are only
    built, in WORK/dict.
    """
    sets = {DEV: ScoredSet(dev_text, dev_posteriors)}
    if keep:
        sets[KEEP_DEV] = ScoredSet(keep / "dev/text", keep / "posteriors/dev")
    judge = K2Judge(runner, first_pass_lm(arpa, dict_dir, work), sets, config)
    baseline = K2Recognizer(BASELINE, dict_dir, work / "decode" / BASELINE)
    auto = Auto(judge, baseline, AlignedSpeech(tokens, posteriors), keep, work, options)
    for stage in options.stages.split():
        auto.stages.build(stage)
    if choose:
        selection = Selection(judge, baseline, Rule(max_harm=max_harm), [KEEP_DEV] if keep else [])
        chosen = selection.best(baseline, auto.candidates(selection))
        chosen = selection.best(chosen, auto.stock_candidate(chosen), ANY_GAIN)
        say(*auto.write(chosen, selection, out, normalize))
