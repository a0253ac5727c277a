"""The regions in which a model is smooth: one for each way to make the choices that it reaches."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...data.errors import ModelError
from ..declarations import Model
from .choices import UNREACHED, Choice, Choices, Forks
from .conditions import Condition, contradictory, worded
from .disjunctions import MOST_CASES, check_disjunctions, too_many_cases
from .piecewise import restate_piecewise

Taken = dict[Choice, int]  # the alternative of each choice that is reached


class Regions:
    """A smooth model has one region, without a name. Each `Piecewise` of `m` is restated."""

    def __init__(self, m: Model) -> None:
        restate_piecewise(m)
        check_disjunctions(m)
        try:
            self.choices = Choices(m)
        except RecursionError:
            raise ModelError(f"{m.name} cannot be handled: its cases nest too deeply.") from None
        self._taken: list[Taken] = []
        for taken in _ways(self.choices.forks):
            self._taken.append(taken)
            if len(self._taken) > MOST_CASES:
                raise too_many_cases(m.name)
        rows = [[taken.get(c, UNREACHED) for taken in self._taken] for c in self.choices.all]
        self.selectors = np.array(rows, dtype=float).reshape(len(rows), len(self))

    def __len__(self) -> int:
        return len(self._taken)

    @property
    def are_cases(self) -> bool:
        """Whether the model makes any choice."""
        return bool(self.choices.all)

    @cached_property
    def names(self) -> list[str]:
        """What results call each region, such as "200 <= Q < 500". No two are alike."""
        names = [_name(taken, short=True) for taken in self._taken]
        uses = Counter(names)
        names = [
            name if uses[name] == 1 else _name(taken, short=False)
            for name, taken in zip(names, self._taken, strict=True)
        ]
        uses = Counter(names)
        return [name if uses[name] == 1 else f"{name} ({at})" for at, name in enumerate(names)]

    def conditions(self, region: int) -> list[Condition]:
        """What holds in one region."""
        return _conditions(self._taken[region])


def _ways(forks: Forks) -> Iterator[Taken]:
    """Depth first. A way whose plain numbers contradict each other is not followed."""
    waiting: list[tuple[Forks, Taken]] = [(forks, {})]
    while waiting:
        pending, taken = waiting.pop()
        passed = set()
        while pending and pending[0].choice in taken:
            fork, pending = pending[0], pending[1:]
            if fork not in passed:
                passed.add(fork)
                pending = fork.behind[taken[fork.choice]] + pending
        if not pending:
            yield taken
            continue
        choice = pending[0].choice
        for place, alternative in reversed(list(enumerate(choice.alternatives))):
            further = taken | {choice: place}
            # Disjuncts are kept, so that a model with no feasible policy can say what conflicts.
            if not contradictory(c for c in _conditions(further) if not c.disjunction):
                waiting.append((alternative.forks + pending, further))


def _conditions(taken: Taken) -> list[Condition]:
    return [c for choice, at in taken.items() for c in choice.alternatives[at].conditions]


def _name(taken: Taken, *, short: bool) -> str:
    chosen = [choice.alternatives[place] for choice, place in taken.items()]
    unnamed = [c for one in chosen if not one.name for c in one.conditions]
    parts = [one.name for one in chosen if one.name] + worded(unnamed, short=short)
    return " and ".join(parts) or ("otherwise" if taken else "")
