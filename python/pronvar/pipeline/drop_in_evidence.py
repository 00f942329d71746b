"""What learn_lexicon.sh learns from: a recognizer's scores for each set, and the token table."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pronvar.pipeline.drop_in_options import LearnOptions
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.splitting import Sets
from pronvar.pipeline.steps.alignment import get_tokens
from pronvar.pipeline.steps.bundled_model import (
    BUNDLED_MODEL,
    Training,
    held_out_posteriors,
    lacking_phones,
    make_posteriors,
)
from pronvar.pipeline.steps.graphs import make_lm
from pronvar.pipeline.steps.importing import (
    Subset,
    import_dict,
    subset_posteriors,
    subset_tokens,
    write_subsets,
)
from pronvar.pipeline.steps.kaldi_model import KaldiModel
from pronvar.pipeline.steps.learning import new_words
from pronvar.pipeline.steps.other_speakers import Scorer, prepare_keep, write_keep_sets
from pronvar.pipeline.trained_on import (
    TrainingSpeech,
    bundled_training_speech,
    kaldi_training_speech,
)
from pronvar.progress import examples, say


class Evidence(NamedTuple):
    """The files of the work dir that the methods and the judge read."""

    base: Path  # the user's lexicon, with any new words
    arpa: Path
    data: Mapping[str, Path]  # the data dirs train, dev and test, if they are used
    scores: Mapping[str, Path]  # likewise; those of train may have more utterances
    all_tokens: Path  # of all of DATA
    train_tokens: Path
    keep: Path | None  # which `prepare_keep` has filled


def _write_sets(options: LearnOptions, sets: Sets, work: Path) -> dict[str, Path]:
    train, dev, test = sets.data[:3]
    subsets = {"train": Subset(train, work / "data")}
    subsets["dev"] = Subset(dev, work / ("dev_data" if options.dev_data else "data"))
    if sets.is_test_given:
        subsets["test"] = Subset(test, work / "test_data", sets.test_copies)
    write_subsets(work / "split", subsets)
    data = {name: work / "split" / name for name in subsets}
    return data | {"test": data["dev"]} if test is dev else data


def _with_guessed_words(work: Path) -> Path:
    """Return the lexicon with G2P's forms for the words that it lacks, for alignment only."""
    import_dict(work / "align_dict", work / "dict", text=work / "data/text")
    return work / "align_dict"


def training_speech(options: LearnOptions, work: Path) -> TrainingSpeech | None:
    """Return the speech that the acoustic model was trained on, where that can be told."""
    if model := options.kaldi_model or options.files.ali_dir:
        return kaldi_training_speech(model)
    if not options.needs_recognizer or options.model or options.posteriors:
        return None
    is_bundled = not lacking_phones(work / "model_fits", work / "dict")
    return bundled_training_speech() if is_bundled else None


def _score_training_speech(
    runner: Runner, options: LearnOptions, work: Path
) -> tuple[Path, Scorer]:
    """Score WORK/data. Return the scores, and a function that scores other speech alike."""
    whole, base, scores = work / "data", work / "dict", work / "posteriors"
    if options.posteriors:
        imported = work / "imported_posteriors"
        return imported, lambda data, out: subset_posteriors(out, imported, data)
    if options.kaldi_model:
        kaldi = KaldiModel(work / "kaldi_model", options.parts)
        kaldi.copy_from(options.kaldi_model, base, work / "lm/lm.arpa").score(runner, whole, scores)
        return scores, partial(kaldi.score, runner)
    model = options.model or BUNDLED_MODEL
    if not options.model and (lacking := lacking_phones(work / "model_fits", base)):
        say(f"the bundled recognizer lacks {len(lacking)} phones ({examples(lacking, 20)})")
        say("so pronvar is training recognizers on the speech")
        places = whole, _with_guessed_words(work), work / "folds", scores
        model = held_out_posteriors(runner, *places, training=Training())
    else:
        make_posteriors(runner, whole, scores, model=model)
    return scores, partial(make_posteriors, runner, model=model)


def gather_evidence(runner: Runner, options: LearnOptions, sets: Sets, work: Path) -> Evidence:
    """Write the sets and the LM, score and align the speech, and add any --new-words."""
    data, whole, base = _write_sets(options, sets, work), work / "data", work / "dict"
    uses_dev = options.uses_dev and bool(sets.data.dev)
    make_lm(work / "lm", data["train"] / "text", base, prune=True, arpa=options.lm)
    train_scores, score = _score_training_speech(runner, options, work)
    if options.new_words:
        # The dev set's words are added too, but by their spelling alone, or its WER would flatter.
        aligning, audible = work / "dict_with_new_words", data["train"] if uses_dev else whole
        say(*runner.single(new_words, aligning, whole, base, train_scores, audible))
        base = aligning
    else:
        aligning = _with_guessed_words(work)
    keep = work / "keep" if sets.keep.dev else None
    if keep:
        write_keep_sets(keep, sets.keep)
        prepare_keep(runner, keep, base, score)
    inputs = whole, aligning, train_scores, work / "evidence"
    classes, most = options.auto.phone_classes, options.max_skipped
    all_tokens = train_tokens = get_tokens(runner, *inputs, phone_classes=classes, max_skipped=most)

    scores = {"train": train_scores}
    if uses_dev and options.dev_data:
        scores["dev"] = work / "dev_posteriors"
        score(data["dev"], scores["dev"])
    elif uses_dev:
        scores["dev"], train_tokens = work / "split_posteriors", work / "split_tokens/tokens.tsv"
        subset_posteriors(scores["dev"], train_scores, data["dev"])
        subset_tokens(train_tokens.parent, all_tokens, data["train"])
    if sets.is_test_given:
        scores["test"] = work / "test_posteriors"
        score(data["test"], scores["test"])
    elif sets.data.test:
        scores["test"] = scores["dev"]
    return Evidence(base, work / "lm/lm.arpa", data, scores, all_tokens, train_tokens, keep)
