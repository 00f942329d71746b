"""What learn_lexicon.sh is asked to do, checked before anything is read or written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from pronvar.acoustic.backend import require_search
from pronvar.errors import InputError
from pronvar.io.skipping import DEFAULT_MAX_SKIPPED
from pronvar.pipeline.auto.choice import AutoOptions
from pronvar.pipeline.steps.evidence_files import AlignerFiles
from pronvar.pipeline.steps.kaldi_model import KaldiParts
from pronvar.pipeline.steps.other_speakers import OtherSpeakers
from pronvar.progress import say
from pronvar.results import BASELINE

_FOR_DECODING = "k2", "kaldifst", "kaldi_io", "kaldi_native_fbank"


@dataclass(frozen=True, kw_only=True)
class LearnOptions:
    """The options of steps_pron/learn_lexicon.sh, which explains each."""

    method: str = "auto"
    silence_probs: bool = False
    new_words: bool = False
    work_dir: Path | None = None
    dev_data: Path | None = None
    test_data: Path | None = None
    lm: Path | None = None
    config: Path | None = None
    audio_mb: float | None = None
    judge: bool = True
    decoder: str = "k2"
    kaldi_model: Path | None = None
    model: Path | None = None
    posteriors: Path | None = None
    symbols: Path | None = None
    tokens: Path | None = None
    recordings: Path | None = None
    format: str = "auto"
    allow_pipes: bool = True
    max_skipped: float = DEFAULT_MAX_SKIPPED
    auto: AutoOptions
    files: AlignerFiles
    parts: KaldiParts
    speakers: OtherSpeakers

    @property
    def needs_recognizer(self) -> bool:
        """Whether a recognizer must score the speech, since no file is given as the evidence."""
        if self.tokens or self.files.ali_dir or self.files.with_words:
            return False
        needs_speech = self.method != "rules" or self.silence_probs or self.new_words
        return bool(needs_speech or self.kaldi_model or self.asks_for_wer)

    @property
    def uses_dev(self) -> bool:
        """Whether a dev set is needed, to choose on or to tune the search on."""
        return self.judge or self.method == "auto"

    @property
    def asks_for_wer(self) -> bool:
        """Whether an option is given that is of use only with decoding."""
        return any((self.dev_data, self.test_data, self.speakers.keep_data, self.speakers.groups))


def checked(options: LearnOptions, inputs: Sequence[Path], outputs: Sequence[Path]) -> LearnOptions:
    """Check the options and paths, and return the options to run with.

    An alignment dir becomes the recognizer, where one is needed and a decoder is there.
    """
    files, speakers = options.files, options.speakers
    recognizers = options.kaldi_model, options.model, options.posteriors, files.ali_dir
    if len(files.with_words) + sum(map(bool, (*recognizers, options.tokens))) > 1:
        raise InputError("choose one source of evidence; see --help")
    if options.posteriors and not options.symbols:
        raise InputError("--posteriors needs --symbols")
    if options.config and not options.config.is_file():
        raise InputError(f"--config {options.config} does not exist")
    for path in filter(
        None, [*inputs, options.dev_data, options.test_data, options.kaldi_model, options.lm]
    ):
        if not path.exists():
            raise InputError(f"{path} does not exist")
        for output in outputs:
            if output.resolve().is_relative_to(path.resolve()):
                raise InputError(f"{output} is within the input {path}; choose another")
    decodes = options.method == "auto" or options.new_words or options.lm or options.asks_for_wer
    if files.ali_dir and files.lang and decodes:
        if options.decoder != "k2" or all(map(find_spec, _FOR_DECODING)):
            parts = replace(options.parts, phones=options.parts.phones or files.lang / "phones.txt")
            files = replace(files, ali_dir=None)
            options = replace(options, kaldi_model=options.files.ali_dir, parts=parts, files=files)
        else:
            say(
                "k2 or pronvar[recipe] is not installed, so the choice is by word classification "
                "and not by WER; --decoder kaldi-decoder gives a WER without k2"
            )
            options = replace(options, dev_data=None, test_data=None, lm=None)
    options.parts.check(options.kaldi_model)
    from_files = options.tokens or files.with_words
    if from_files and (options.dev_data or options.test_data or options.lm):
        problem = "--dev-data, --test-data and --lm need a recognizer"
        raise InputError(f"{problem}; evidence from files gives no WER")
    if (from_files or files.ali_dir) and (
        speakers.keep_data or speakers.groups or options.new_words
    ):
        raise InputError("--keep-data, --groups and --new-words need a recognizer")
    if options.needs_recognizer:  # now, and not after all the speech is scored
        require_search(options.decoder)
    return replace(options, judge=False) if options.method == BASELINE else options
