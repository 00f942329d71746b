"""Jobs for multiwords, flexible alignment, speaking mode, and Wester's other levels."""

from __future__ import annotations

import time
from pathlib import Path

from pronvar.corpus.data_dir import (
    by_speaker,
    fill_data_dir,
    read_data_dir,
    read_text,
    share,
    write_text,
)
from pronvar.errors import InputError
from pronvar.files.writing import write_lines
from pronvar.jobs.decoding import SECONDS_FILE
from pronvar.jobs.output import Output
from pronvar.jobs.recognizer import BUNDLED_MODEL
from pronvar.lexicon.dict_dir import fill_dict_dir, read_lexicon
from pronvar.lm.arpa import read_arpa
from pronvar.lm.kneser_ney import train_kneser_ney
from pronvar.lm.multiword_arpa import with_split_multiwords
from pronvar.variants.multiwords import join_all


def token_lm(
    out: Output, lexicon: Path, arpa: Path, *, text: Path | None = None, aligned: Path | None = None
) -> None:
    """Write OUT/dict and OUT/lm.arpa, for a lexicon whose tokens are not all plain words.

    Multiwords are split for ARPA. With TEXT they are tokens of a new model of the same order,
    and with an ALIGNED token table so is every variant.
    """
    words, model = read_lexicon(lexicon), read_arpa(arpa)
    if aligned:
        from pronvar.evidence.tokens import read_tokens
        from pronvar.variants.variant_tokens import variants_as_words

        words, transcripts = variants_as_words(words, read_tokens(aligned, ["utt"]))
        model = train_kneser_ney(transcripts.values(), model.order, filter(words.is_speech, words))
    elif text:
        model = train_kneser_ney(
            join_all(read_text(text).values(), words.word_map),
            model.order,
            filter(words.is_speech, words),
        )
    else:
        model = with_split_multiwords(model, words.word_map)
    fill_dict_dir(words, out / "dict")
    model.write(out / "lm.arpa")


def aligned_labels(out: Output, data: Path, lexicon: Path, aligned: Path) -> None:
    """OUT/data and OUT/dict, which tie training to the words and variants of an alignment."""
    from pronvar.evidence.tokens import read_tokens
    from pronvar.variants.variant_tokens import variants_as_words

    words, text = variants_as_words(read_lexicon(lexicon), read_tokens(aligned, ["utt"]))
    utterances = (u._replace(words=tuple(text[u.id])) for u in read_data_dir(data) if u.id in text)
    fill_data_dir(utterances, out / "data")
    fill_dict_dir(words, out / "dict")


def prosody(out: Output, data: Path, *, job: int = 1, jobs: int = 1) -> None:
    """Amplitude and F0 of a share of a data dir, as prosody.scp."""
    from pronvar.files.ark import write_ark
    from pronvar.recognizer import prosody as analysis
    from pronvar.recognizer.audio import load_samples

    matrices = (
        (u.id, analysis.prosody(load_samples(u))) for u in share(read_data_dir(data), job, jobs)
    )
    write_ark(
        matrices, out / "prosody.ark", out / "prosody.scp", out.final.resolve() / "prosody.ark"
    )


def adapt(
    out: Output, data: Path, ctm: Path, *, model: Path = BUNDLED_MODEL, job: int = 1, jobs: int = 1
) -> None:
    """Posteriors for a share of the speakers, each adapted to the phones of a first alignment."""
    from pronvar.evidence.posteriors import write_posteriors
    from pronvar.importers.kaldi import read_ctm
    from pronvar.recognizer.adaptation import adapted_posteriors
    from pronvar.recognizer.inference import outputs_of
    from pronvar.recognizer.network import load_network

    network, speakers = load_network(model), list(by_speaker(read_data_dir(data)).values())
    own = [utterance for speaker in share(speakers, job, jobs) for utterance in speaker]
    matrices = adapted_posteriors(network, own, read_ctm([ctm], None, network.phones))
    write_posteriors(outputs_of(network), matrices, out.partial, out.final)


def sphinx(
    out: Output,
    data: Path,
    lexicon: Path,
    arpa: Path,
    *,
    weights: Path | None = None,
    lm_weight: float = 6.5,
    penalty: float = 0.43,
    job: int = 1,
    jobs: int = 1,
) -> None:
    """Decode a share of a data dir with pocketsphinx."""
    from pronvar.decode.lattice import Weights
    from pronvar.decode.tuning import read_weights, write_weights
    from pronvar.recognizer.sphinx import recognize_with_sphinx

    chosen = read_weights(weights) if weights else Weights(lm_weight, penalty, 0.0)
    own, started = share(read_data_dir(data), job, jobs), time.process_time()
    write_text(
        out / "hyp.txt",
        dict(recognize_with_sphinx(own, read_lexicon(lexicon), arpa, chosen.lm, chosen.penalty)),
    )
    write_lines(out / SECONDS_FILE, [f"{time.process_time() - started:.2f}"])
    write_weights(chosen, out / "weights.json")


def best_decoding(out: Path, text: Path, *, among: str) -> None:
    """Print the name of that directory in OUT whose hyp.txt has the fewest errors."""
    from pronvar.measure.wer import score

    if not among.split():
        raise InputError("there is no decoding to choose from")
    print(
        min(
            among.split(),
            key=lambda name: score(read_text(text), read_text(out / name / "hyp.txt")).errors,
        )
    )
