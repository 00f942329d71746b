"""Fine-tune the network of a Kaldi chain model."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pronvar.errors import InputError
from pronvar.io.data_dir import read_data_dir
from pronvar.io.outputs import Cached, Output
from pronvar.io.vosk_files import SOURCE_DICT, SOURCE_LM, SOURCE_TEXT, copy_model_files, write_uuid
from pronvar.io.writing import link, refuse_to_overwrite, write_lines
from pronvar.lexicon.changes import CHANGES_FILE, change_lines
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.pipeline.execution.job import Shard
from pronvar.pipeline.execution.runner import Runner
from pronvar.pipeline.steps.kaldi_model import KaldiModel, KaldiParts
from pronvar.progress import say

# What Kaldi's scripts read in a chain dir, besides final.mdl.
_CHAIN_FILES = (
    *("tree", "phones.txt", "cmvn_opts", "frame_subsampling_factor", "online_cmvn"),
    *("global_cmvn.stats", "final.ie.id", "conf", "ivector_extractor"),
)


@dataclass(frozen=True, kw_only=True)
class Retraining:
    """The options of retrain_chain.sh."""

    lm: Path | None = None
    keep_data: Path | None = None
    share: float = 1.0  # of the way from the old weights to the new
    seed: int = 0
    threads: int = 2

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1 or self.threads < 1:
            raise InputError("--share must be above 0 and at most 1, and --threads 1 or more")


def check_trainable(out: Path, directory: Path) -> None:
    """Stop, before any long step, if the model cannot be retrained, or if OUT would hold it."""
    from pronvar.acoustic.kaldi.layout import find_layout
    from pronvar.training.chain.network import TrainableNetwork

    refuse_to_overwrite(out, [directory])
    layout = find_layout(directory, {})
    TrainableNetwork(layout.files["final.mdl"], layout.subsampling or 1)


def _general_text(arpa: Path, scratch: Path) -> list[list[str]]:
    """Return sentences sampled from the language model."""
    from pronvar.lm.backoff_fst import BackoffFst, compile_arpa, sampled_sentences
    from pronvar.training.chain.retraining import GENERAL_WORDS

    graph, words = compile_arpa(arpa, scratch)
    return sampled_sentences(BackoffFst.from_fst(graph), words, GENERAL_WORDS)


@Cached
def retrain(
    out: Output, shard: Shard, data: Path, lexicon: Path, model: Path, options: Retraining
) -> None:
    """Retrain MODEL's network on DATA, and write LEXICON with re-estimated weights as OUT/dict."""
    from pronvar.training.chain.retraining import Retrained

    work = out.final.with_name(f"{out.final.name}.training")
    retrained = Retrained(
        model,
        data,
        lexicon,
        work,
        general_text=_general_text(options.lm, out.partial) if options.lm else (),
        keep_data=options.keep_data,
        seed=options.seed,
        cores=options.threads,
        device=shard.device,
    )
    shutil.copytree(model, out.partial, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    retrained.write(options.share, out / "final.mdl")
    recounted = retrained.recounted(options.share)
    fill_dict_dir(recounted, out / "dict")
    write_lines(out / "dict" / CHANGES_FILE, change_lines(read_lexicon(lexicon), recounted))
    shutil.rmtree(work)


def _write_history(source: Path, speech: Sequence[Path], out: Path) -> None:
    """Give a retrained Vosk model its uuid, and the ledger that `pronvar adapt` tests by."""
    from pronvar.io.audio import load_samples
    from pronvar.io.ledger import sound_hashes
    from pronvar.io.vosk_history import read_history

    history, utterances = read_history(source), [u for data in speech for u in read_data_dir(data)]
    if any((data / "feats.scp").exists() for data in speech):  # the audio may be gone
        history = replace(history, ledger_is_whole=False)
    else:
        history = history.with_speech([sound_hashes(load_samples(u)) for u in utterances])
    replace(history, runs=[*history.runs, ["Retrained the network."]], based_on=None).write(out)
    write_uuid(out)


@Cached
def chain_dir(out: Output, model: Path, speech: Sequence[Path]) -> None:
    """Copy the directory that MODEL was made from, with MODEL's network, trained on SPEECH."""
    from pronvar.acoustic.kaldi.layout import find_layout
    from pronvar.acoustic.kaldi.model import Settings

    source = Path(Settings.read(model).source)
    layout = find_layout(source, {})
    if layout.is_vosk:
        copy_model_files(source, out.partial)
    names = (SOURCE_DICT, SOURCE_LM, SOURCE_TEXT) if layout.is_vosk else _CHAIN_FILES
    for name in names:
        if (path := source / name).is_dir():
            shutil.copytree(path, out / name, copy_function=shutil.copyfile)
        elif path.exists():
            (out / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(path, out / name)
    shutil.copyfile(
        model / "final.mdl", out.partial / layout.files["final.mdl"].relative_to(source)
    )
    if layout.is_vosk:
        _write_history(source, speech, out.partial)


def retrain_model(
    runner: Runner, model: KaldiModel, data: Path, dict_dir: Path, work: Path, options: Retraining
) -> KaldiModel:
    """Retrain the model's network on `data`, and return the new model, which is in `work`.

    Its directory also has dict/: `dict_dir`, with the weights re-estimated.
    """
    retrained = replace(model, work=work)
    runner = replace(runner.on_gpu(), threads=options.threads)
    runner.single(retrain, retrained.directory, data, dict_dir, model.directory, options)
    return retrained


def retrain_chain(
    runner: Runner,
    data: Path,
    dict_dir: Path,
    source: Path,
    out: Path,
    *,
    parts: KaldiParts,
    options: Retraining,
) -> None:
    """Fine-tune the chain model in `source` by LF-MMI, and write OUT/chain and OUT/dict."""
    check_trainable(out, source)
    shipped = KaldiModel(out / "shipped", parts).copy_from(source, dict_dir)
    retrained = retrain_model(runner, shipped, data, dict_dir, out / "retrained", options)
    chain_dir(out / "chain", retrained.directory, [data, *filter(None, [options.keep_data])])
    link(out / "dict", retrained.directory / "dict")
    say(f"wrote {out}/chain and {out}/dict")
