"""Copy a corpus's audio as WAV files, which are all that Kaldi reads without a further program."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pronvar.io.data_dir import Utterance
from pronvar.io.outputs import Output, produce

Sets = Mapping[str, Sequence[Utterance]]


def as_wav(sets: Sets, data: Path) -> Sets:
    """Return the sets with a 16-bit WAV file for each utterance that has a file of another kind.

    The copies have the same samples. They lie in DATA_wav, beside `data`, which is to name them.
    """
    out = data.absolute().with_name(f"{data.name}_wav")
    sources = {
        u.id: Path(u.audio.source)
        for utterances in sets.values()
        for u in utterances
        if u.audio and not u.audio.source.endswith(".wav")
    }
    if not sources:
        return sets

    def fill(output: Output) -> None:
        import numpy as np
        import soundfile

        from pronvar.io.audio import audio_blocks

        for utt, source in sources.items():
            rate, blocks = audio_blocks(source, None)
            samples = np.round(np.concatenate(list(blocks)) * 2**15).astype(np.int16)
            soundfile.write(output / f"{utt}.wav", samples, rate)

    def copied(u: Utterance) -> Utterance:
        if not u.audio or u.id not in sources:
            return u
        return u._replace(audio=u.audio._replace(source=str(out / f"{u.id}.wav")))

    produce(sources, out, fill, __file__)
    return {name: list(map(copied, utterances)) for name, utterances in sets.items()}
