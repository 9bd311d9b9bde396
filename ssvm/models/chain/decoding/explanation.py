"""Why a chain gives a position its label: the best labelling, against the best with another."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ssvm.compiled.arrays import Array, IndexArray, Weights
from ssvm.inputs.sequences import Sequences
from ssvm.models.capabilities import Decision, Reason
from ssvm.models.chain.decoding.alternatives import Trellis
from ssvm.models.chain.decoding.sweeps import sweep
from ssvm.models.chain.structure import ChainStructure


class _Paths:
    """The best path of a trellis through any of its nodes."""

    def __init__(self, trellis: Trellis) -> None:
        self.scores = trellis.scores
        self._steps = trellis.steps.array
        _, self._n_symbols, self._n_rests, _ = self._steps.shape
        self._forward = sweep(self.scores, trellis.steps, True)
        self._backward = sweep(self.scores, trellis.steps, False)
        self.states = [self._forward.shape[1] - 1]  # of the best path, before each position
        for t in range(len(self.scores)):
            self.states.append(self._next(t, self.states[-1]))

    def rival(self, t: int, n_hidden: int) -> dict[int, int] | None:
        """Find the best path with another label at position `t`, or None if there is none.

        Return its states where they differ from the best path's, by their index in `states`.
        """
        through = self._forward[t + 1] + self._backward[t + 1]
        labels = np.arange(len(through)) % self._n_symbols // n_hidden
        through[labels == labels[self.states[t + 1]]] = -np.inf
        if through.max() == -np.inf:
            return None
        differing = {t + 1: int(through.argmax())}
        index = t + 1
        while (state := self._previous(index - 1, differing[index])) != self.states[index - 1]:
            index -= 1
            differing[index] = state
        index = t + 1
        while index < len(self.scores):
            if (state := self._next(index, differing[index])) == self.states[index + 1]:
                break
            index += 1
            differing[index] = state
        return differing

    def symbol(self, state: int) -> int:
        """Return the latest symbol of a state."""
        return state % self._n_symbols

    def step(self, t: int, before: int, after: int) -> float:
        """Return the weight of the step into position `t`."""
        return float(self._block(t)[*divmod(before, self._n_rests), self.symbol(after)])

    def _block(self, t: int) -> Array:
        return self._steps[t if len(self._steps) > 1 else 0]

    def _next(self, t: int, state: int) -> int:
        oldest, rest = divmod(state, self._n_rests)
        onward = self._backward[t + 1].reshape(self._n_rests, -1)[rest]
        best = np.argmax(self._block(t)[oldest, rest] + self.scores[t] + onward)
        return rest * self._n_symbols + int(best)

    def _previous(self, t: int, state: int) -> int:
        rest, symbol = divmod(state, self._n_symbols)
        before = self._forward[t].reshape(-1, self._n_rests)[:, rest]
        return int(np.argmax(before + self._block(t)[:, rest, symbol])) * self._n_rests + rest


def decisions(
    chain: ChainStructure, trellis: Trellis, inputs: Sequences, weights: Weights, classes: Array
) -> list[Decision]:
    """Explain each position of one sequence."""
    paths = _Paths(trellis)
    terms = _Terms(chain, paths, inputs, weights, classes)
    labels = classes.tolist()
    n_hidden = int(chain.n_hidden_states)
    found = []
    for t, state in enumerate(paths.states[1:]):
        label = labels[paths.symbol(state) // n_hidden]
        rival = paths.rival(t, n_hidden)
        if rival is None:
            found.append(Decision(t, label, None, np.inf, []))
            continue
        reasons = [reason for reason in terms.reasons(rival) if abs(reason.weight) > 1e-12]
        reasons.sort(key=lambda reason: -abs(reason.weight))
        other = labels[paths.symbol(rival[t + 1]) // n_hidden]
        found.append(Decision(t, label, other, sum(reason.weight for reason in reasons), reasons))
    return found


class _Terms:
    """The terms of a path's score."""

    def __init__(
        self, chain: ChainStructure, paths: _Paths, inputs: Any, weights: Weights, classes: Array
    ) -> None:
        self._paths = paths
        self._last = weights.get("last")
        self._names = [*map(str, chain.row_names(classes)[: paths.scores.shape[1] - 1]), "start"]
        matrix = sparse.csr_array(inputs.matrix)
        used: IndexArray = np.unique(matrix.indices)
        self._features = matrix[:, used]
        vocabulary = list(inputs.schema.vocabulary or ())
        self._feature_names = [vocabulary[k] if vocabulary else f"x{k}" for k in used]
        emission = sparse.csr_array(weights["emission"][:, used]).toarray()
        n_states = len(self._names) - 1
        members = chain.memberships(classes)
        self._emission = emission[:n_states]
        if members is not None:
            self._emission = self._emission + members @ emission[n_states:]

    def reasons(self, rival: dict[int, int]) -> Iterator[Reason]:
        """Yield what each term gives the best path, less what it gives a rival."""
        paths = self._paths
        length = len(paths.scores)
        for t in range(min(rival) - 1, min(max(rival) + 1, length)):
            ours = paths.states[t : t + 2]
            theirs = [rival.get(index, paths.states[index]) for index in (t, t + 1)]
            steps = [
                " → ".join(self._names[paths.symbol(s)] for s in states)
                for states in (ours, theirs)
            ]
            name = f"{steps[0]}, not {steps[1]}" if steps[0] != steps[1] else f"before {steps[0]}"
            yield Reason(t, "transition", name, paths.step(t, *ours) - paths.step(t, *theirs))
            yield from self._of_position(t, paths.symbol(ours[1]), paths.symbol(theirs[1]))

    def _of_position(self, t: int, ours: int, theirs: int) -> Iterator[Reason]:
        if ours == theirs:
            return
        rest = float(self._paths.scores[t, ours] - self._paths.scores[t, theirs])
        stored = slice(*self._features.indptr[t : t + 2])
        columns = self._features.indices[stored]
        differences = self._emission[ours, columns] - self._emission[theirs, columns]
        for column, weight in zip(columns, self._features.data[stored] * differences, strict=True):
            rest -= float(weight)
            yield Reason(t, "feature", self._feature_names[column], float(weight))
        if self._last is not None and t == len(self._paths.scores) - 1:
            ending = float(self._last[ours] - self._last[theirs])
            rest -= ending
            name = f"{self._names[ours]} → end, not {self._names[theirs]} → end"
            yield Reason(t, "transition", name, ending)
        yield Reason(t, "bias", f"{self._names[ours]}, not {self._names[theirs]}", rest)
