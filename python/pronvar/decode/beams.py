"""How much a search keeps."""

from __future__ import annotations

from typing import NamedTuple

from pronvar.decode.lattice import Weights

LEAST_ACTIVE = 30  # states that a frame keeps, whatever the beam
BEST_PATH_ONLY = 0.1  # a lattice beam up to this asks for no other path


class Beams(NamedTuple):
    """Kaldi's --beam, --lattice-beam and --max-active, and a threshold for skipping frames."""

    search: float
    lattice: float
    max_active: int
    min_start: float = 0.0  # in word decoding, no phone starts at a frame where that is less likely

    def under(self, weights: Weights) -> Beams:
        """Return the beams times the LM weight, since they are given in its units, as in Kaldi."""
        lattice = self.lattice * weights.lm if self.lattice > BEST_PATH_ONLY else self.lattice
        return self._replace(search=self.search * weights.lm, lattice=lattice)

    def wider(self) -> Beams:
        """Return the beams for a retry: 3 times the search beam, and 4 times `max_active`."""
        return self._replace(search=3 * self.search, max_active=4 * self.max_active)


EXACT = Beams(1e5, BEST_PATH_ONLY, 100_000)
