"""How a condition's lexicon is built, and how it is decoded."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from conditions import Condition, Conditions
from pronvar.errors import InputError
from pronvar.options import parse_options
from pronvar.pipeline.auto.choice import AutoOptions, auto_lexicon
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps import token_words
from pronvar.pipeline.steps.alignment import flexible_align, get_tokens
from pronvar.pipeline.steps.bundled_model import (
    BUNDLED_MODEL,
    Training,
    make_posteriors,
    prosody,
    train_recognizer,
)
from pronvar.pipeline.steps.decoding import decode
from pronvar.pipeline.steps.kaldi_model import KaldiModel, KaldiParts
from pronvar.pipeline.steps.learning import learn_dict
from pronvar.pipeline.steps.lexica import DICT_COMMANDS, Learn, write_dict
from pronvar.pipeline.steps.other_speakers import OtherSpeakers
from pronvar.pipeline.steps.retraining import Retraining, retrain_model
from pronvar.pipeline.steps.sphinx import decode_sphinx
from pronvar.results import BASELINE, MAX_GROWTH

ROOT = Path(__file__).parent.parent
HELD_OUT = "dev", "test"


@dataclass(frozen=True, kw_only=True)
class RecipeOptions:
    """The options of run.sh, which explains each."""

    corpus: str = ""
    corpus_dir: Path | None = None
    train_data: Path | None = None
    dev_data: Path | None = None
    test_data: Path | None = None
    dict_dir: Path | None = None
    conditions: str = ""
    rules: Path | None = None
    max_growth: float = MAX_GROWTH
    phone_classes: Path | None = None
    normalize: str = "max"
    lm: Path | None = None
    lm_order: int = 2
    decode_config: Path | None = None
    entropy_orders: str = ""
    kaldi_model: Path | None = None
    model: Path | None = None
    train_model: str = "none"
    retrain_epochs: int | None = None
    boost: bool = True
    audio_mb: float = 8
    work_dir: Path = ROOT
    stage: int = 0
    stop_stage: int = 8
    parts: KaldiParts
    speakers: OtherSpeakers

    def __post_init__(self) -> None:
        self.parts.check(self.kaldi_model)
        if self.train_model not in ("none", "fine-tune", "scratch"):
            raise InputError("--train-model must be none, fine-tune or scratch")
        if self.kaldi_model and (self.model or self.train_model != "none"):
            problem = "--kaldi-model rules out --model and --train-model"
            raise InputError(f"{problem}; the conditions +pm and +fta retrain it")
        if self.decode_config and not self.decode_config.is_file():
            raise InputError(f"--decode-config {self.decode_config} does not exist")
        if not all(map(str.isdecimal, self.entropy_orders.split())):
            raise InputError("--entropy-orders takes whole numbers")
        if self.normalize not in ("max", "sum"):
            raise InputError("--normalize must be max or sum")

    @property
    def is_users_corpus(self) -> bool:
        """Whether the corpus is the user's data dirs, and not one that has a prepare script."""
        return any((self.train_data, self.dev_data, self.test_data, self.dict_dir))


@dataclass
class Experiment:
    """The sets in `data`, and the lexica and decodings that are made of them in `exp`."""

    runner: Runner
    given: RecipeOptions
    conditions: Conditions
    data: Path
    exp: Path
    _built: set[str] = field(default_factory=set)

    @property
    def arpa(self) -> Path:
        """The language model that stage 1 writes."""
        return self.exp / "lm/lm.arpa"

    @property
    def keep(self) -> Path | None:
        """The directory for the speech of --keep-data, or None without that option."""
        return self.exp / "keep" if self.given.speakers.keep_data else None

    @property
    def kaldi(self) -> KaldiModel:
        """The experiment's copy of --kaldi-model."""
        return KaldiModel(self.exp / "kaldi_model", self.given.parts)

    @property
    def weights(self) -> Path:
        """The weights file of the recognizer, unless that is a Kaldi model."""
        if self.given.train_model != "none":
            return self.exp / "recognizer/final/model.safetensors"
        return self.given.model or BUNDLED_MODEL

    def score(self, data: Path, out: Path) -> None:
        """Write the acoustic model's scores for the data dir `data` to `out`."""
        if self.given.kaldi_model:
            self.kaldi.score(self.runner, data, out)
        else:
            make_posteriors(self.runner, data, out, model=self.weights)

    def _aligned_with(self, lexicon: str) -> Path:
        """Align the training set, and return its token table, where the measures look for it."""
        inputs = self.data / "train", self.exp / "dict" / lexicon, self.exp / "posteriors/train"
        out = self.exp / "measure" / lexicon / "aligned"
        return get_tokens(self.runner, *inputs, out, recognize=False)

    def _build_auto(self, start: Path, out: Path, stage: str = "") -> None:
        """Write the lexicon that `auto` chooses, or one of its stages without a budget."""
        given, exp, work, keep = self.given, self.exp, self.exp / "learn/auto", self.keep
        options = AutoOptions(
            max_growth=given.max_growth, rules=given.rules, phone_classes=given.phone_classes
        )
        if stage == "greedy":  # with Kaldi's candidates
            work, keep = exp / "learn/greedy", None
            options = replace(options, sources="observed g2p", rules=None)
        speech = exp / "evidence/tokens.tsv", exp / "posteriors/train"
        dev = self.data / "dev/text", exp / "posteriors/dev"
        auto_lexicon(
            self.runner,
            *(start, self.arpa, *speech, *dev, work, out),
            options=replace(options, stages=stage or options.stages),
            keep=keep,
            max_harm=given.speakers.max_harm,
            normalize=given.normalize,
            choose=not stage,
            config=given.decode_config,
        )
        if stage:
            write_dict(
                Learn(method=BASELINE, normalize=given.normalize), work / "dict" / stage, out
            )

    def _learn(self, parent: str, start: Path, words: list[str], out: Path) -> None:
        """Run `pronvar learn` with the options of a line of conditions.conf."""
        given, exp, train, scores = (
            self.given,
            self.exp,
            self.data / "train",
            self.exp / "posteriors/train",
        )
        inputs = {"tokens": exp / "evidence/tokens.tsv", "phone_classes": given.phone_classes}
        learn = parse_options(Learn, words, normalize=given.normalize, **inputs)
        if learn.method == "rules":
            learn = replace(learn, rules=learn.rules or given.rules or Path("english"))
        elif learn.method == "rule_probs":
            boost = given.boost and not given.kaldi_model  # which adapts by i-vectors or fMLLR
            places = train, start, scores, exp / "flexible" / parent
            tokens = flexible_align(self.runner, *places, boost=boost, model=self.weights)
            self.runner.array(prosody, exp / "prosody/train", train)
            learn = replace(learn, tokens=tokens, prosody=exp / "prosody/train")
        learn_dict(self.runner, learn, start, scores, exp / "learn" / out.name, out)

    def build(self, name: str) -> Path:
        """Write and return EXP/dict/NAME, and first build any lexicon that it starts from."""
        out = self.exp / "dict" / name
        if name in self._built:
            return out
        parent, (command, *words) = self.conditions.lexicon(name)
        start = self.data / "dict" if parent == "base" else self.build(parent)
        if command == "auto":
            self._build_auto(start, out, *words)
        elif command == "learn":
            self._learn(parent, start, words, out)
        elif command in DICT_COMMANDS:
            tokens = (
                self._aligned_with(parent)
                if command == "prune"
                else self.exp / "evidence/tokens.tsv"
            )
            inputs = {"tokens": tokens, "text": self.data / "train/text"}
            options = parse_options(
                DICT_COMMANDS[command], words, normalize=self.given.normalize, **inputs
            )
            write_dict(options, start, out)
        else:
            raise InputError(f"the condition {name} has the unknown command {command!r}")
        self._built.add(name)
        return out

    def _retrain(self, condition: Condition) -> Path:
        """Fine-tune the acoustic model, and return the directory that has its posteriors/."""
        if condition.training == "am":
            # Variants that were learned from a recognizer's errors would train it to keep them.
            return self._retrain(condition._replace(lexicon=BASELINE, training="pm"))
        runner, given, exp = self.runner, self.given, self.exp
        out, seed = exp / f"{condition.training}{condition.seed}", int(condition.seed or 1)
        data, dict_dir = self.data / "train", exp / "dict" / condition.lexicon
        if condition.training == "pm":
            out, dev_dict = out / condition.lexicon, dict_dir
        else:
            inputs = data, exp / "dict/finke", exp / "flexible/finke/final/tokens.tsv"
            token_words.aligned_labels(out / "labels", *inputs)
            data, dict_dir = out / "labels/data", out / "labels/dict"
            dev_dict = exp / "dict/baseline"
        if given.kaldi_model:
            options = Retraining(lm=given.lm, seed=seed, threads=runner.shards)
            kaldi = retrain_model(runner, self.kaldi, data, dict_dir, out, options)
            for name in HELD_OUT:
                kaldi.score(runner, self.data / name, out / "posteriors" / name)
            return out
        training = Training(
            fine_tune=True,
            model=self.weights,
            epochs=given.retrain_epochs or 2,
            # One that was trained on this speech has annealed, and the full rate would undo that.
            rate=0.001 if given.train_model == "none" else 0.0002,
            seed=seed,
            dev_data=self.data / "dev",
            dev_dict=dev_dict,
        )
        weights = train_recognizer(runner, data, dict_dir, out, training=training)
        for name in HELD_OUT:
            make_posteriors(runner, self.data / name, out / "posteriors" / name, model=weights)
        return out

    def decode(self, condition: Condition) -> None:
        """Decode the dev set and the test set, into EXP/decode/CONDITION."""
        runner, data, exp, arpa = self.runner, self.data, self.exp, self.arpa
        dict_dir, out = exp / "dict" / condition.lexicon, exp / "decode" / condition.name
        scores = (self._retrain(condition) if condition.training else exp) / "posteriors"
        # A retrained Kaldi model has counted the variants again. With +lm, the LM weighs them.
        is_recounted = self.given.kaldi_model and condition.training == "pm"
        if is_recounted and not condition.search and condition.lexicon != "baseline":
            dict_dir = scores.parent / "model/dict"
        for_lm, for_search = dict[str, Path](), dict[str, Path]()
        if condition.search == "lm":
            for_lm = {"aligned": self._aligned_with(condition.lexicon)}
        elif condition.search == "mwlm":
            for_lm = {"text": data / "train/text"}
        elif condition.search == "mode":
            for name in HELD_OUT:
                runner.array(prosody, exp / "prosody" / name, data / name)
            for_search = {"rule_model": dict_dir / "rule_model.json", "prosody": exp / "prosody"}
        elif condition.name == "oracle":
            for name in HELD_OUT:
                get_tokens(runner, data / name, dict_dir, scores / name, out / "answers" / name)
            for_search = {"oracle": out / "answers"}
        if for_lm or (dict_dir / "word_map.txt").exists():
            token_words.token_lm(out / "lm", dict_dir, arpa, **for_lm)
            dict_dir, arpa = out / "lm/dict", out / "lm/lm.arpa"
        if condition.sphinx:
            decode_sphinx(runner, dict_dir, arpa, data / "dev", data / "test", out)
        else:
            sets = data / "dev/text", scores / "dev", scores / "test"
            decode(
                runner, dict_dir, arpa, *sets, out, config=self.given.decode_config, **for_search
            )
