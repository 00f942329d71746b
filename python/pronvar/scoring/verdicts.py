"""The terms in which lexica are compared."""

BASELINE = "baseline"  # the name of the lexicon that the others are compared with
SIGNIFICANCE = 0.05  # a lexicon is surely better if its paired test gives less
MAX_HARM = 3.0  # percent more errors on the speech to keep, at most
MAX_GROWTH = 2.3  # times the arcs of the baseline's graph, at most
BETTER, WORSE, UNCLEAR = "better", "worse", "unclear"  # what the test speech can show
WORSE_STATUS = 3  # the exit status where it shows the second
VERDICT_FILE = "verdict.txt"
