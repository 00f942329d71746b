"""One HTML file with everything in it, which works offline."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import islice

from pronvar.report import outcome, variation
from pronvar.report.experiment import Experiment
from pronvar.report.markup import Markup, document, tag
from pronvar.report.words import Example, word_facts

MAX_WORDS = 20_000
_MOST_COLLISIONS = 8


def _words(experiment: Experiment, condition: str, audio_bytes: float) -> Iterator[Markup]:
    everything = word_facts(experiment, condition)
    facts = dict(islice(everything.items(), MAX_WORDS))
    clips: dict[Example, str] = {}
    if audio_bytes:
        from pronvar.report.clips import make_clips

        variants = (variant for word_variants in facts.values() for variant in word_variants)
        clips = make_clips(variants, experiment.utterances("train"), audio_bytes)
    rows = [
        [
            word,
            [
                {
                    "phones": v.phones,
                    "weight": float(f"{v.weight:.2g}"),
                    "count": v.count,
                    "origin": v.origin,
                    "collides": v.collides_with[:_MOST_COLLISIONS],
                    "collisions": len(v.collides_with),
                    "fixed": v.fixed.most_common(),
                    "caused": v.caused.most_common(),
                    "clip": v.example and clips.get(v.example),
                }
                for v in word_variants
            ],
        ]
        for word, word_variants in facts.items()
    ]
    left_out = len(everything) - len(facts)
    yield tag(
        "p",
        "The variants in ",
        tag("code", condition),
        ". Count is of the training tokens aligned with a variant. On test, fixed lists the "
        "baseline's mistakes that the variant put right, and caused what was really said where "
        "it made a new one. New deletions belong to no variant.",
        f" The {left_out:,} rarest words are left to `pronvar explain`." if left_out else "",
        class_="note",
    )
    yield Markup('<input id="search" type="search" placeholder="Find a word" aria-label="Word">')
    yield tag("p", id="found", class_="note", aria_live="polite")
    yield tag("div", id="word-list")
    # Without a `<`, no word can end the script element.
    stored = json.dumps(rows, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    yield tag("script", Markup(stored), type="application/json", id="word-data")


def page(experiment: Experiment, condition: str, audio_bytes: float) -> str:
    """Return an experiment's report as HTML, with the words and speakers of `condition`.

    `audio_bytes` caps the size of the embedded clips; 0 leaves them out.
    """
    sections = {
        "Conditions": outcome.conditions(experiment),
        "Plots": outcome.plots(experiment),
        **({"Budget": outcome.budgets(experiment)} if experiment.budgets else {}),
        "Words": _words(experiment, condition, audio_bytes),
        "Speakers": outcome.speakers(experiment, condition),
        **(
            {"Groups": outcome.other_speakers(experiment)}
            if experiment.kept or experiment.groups
            else {}
        ),
        "Phones": variation.confusions(experiment),
        "Rules": variation.rules(experiment),
        "Trees": variation.trees(experiment),
    }
    return document(f"pronvar: {experiment.name}", outcome.verdict(experiment), sections)
