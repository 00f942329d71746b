"""What training raises: lattice-free MMI, mixed with imitating the shipped network.

LF-MMI (Povey et al., 2016) is the log posterior of the transcript among all phone strings. Its
gradient is a target less the network's own occupancy in the denominator graph, and the target is
the occupancy in the transcript's graph. With the shipped network's denominator occupancy as the
target, the same difference is the gradient of minus the KL divergence between the two networks'
posteriors over whole paths (Kanda et al., 2017). That needs no transcript. A mixture of the two
targets moves the network only where the transcripts insist.

The transcript's graph weighs its paths by the lexicon, and not by the denominator's phone n-gram.
So the objective lacks the transcript's prior, which no weight can change, and it can be positive.
"""

from __future__ import annotations

from typing import NamedTuple

from pronvar.files.ark import Matrix
from pronvar.retrain.forward_backward import Likelihoods, Paths


class Objective(NamedTuple):
    log_posterior: float | None  # of the transcript, if there is one and it fits the frames
    gradient: Matrix  # by frame and pdf


def objective(
    scores: Matrix,
    denominator: Paths,
    numerator: Paths | None,
    shipped_scores: Matrix | None = None,
    imitation: float = 0.0,
) -> Objective:
    """For one utterance. `imitation` is the shipped network's share of the target.

    Without a numerator that fits, it is all of the target; or, if there are no `shipped_scores`
    either, the gradient is zero.
    """
    likelihoods = Likelihoods.of(scores)
    everything = denominator.occupancy(likelihoods)
    transcript = numerator.occupancy(likelihoods) if numerator else None
    shipped = (
        None if shipped_scores is None else denominator.occupancy(Likelihoods.of(shipped_scores))
    )
    if not everything or not transcript:
        return Objective(
            None, shipped.pdfs - everything.pdfs if shipped and everything else 0 * scores
        )
    target = (
        transcript.pdfs + imitation * (shipped.pdfs - transcript.pdfs)
        if shipped
        else transcript.pdfs
    )
    return Objective(transcript.log_sum - everything.log_sum, target - everything.pdfs)
