"""The names that a formulation offers, and claims in them: formula strings or Python functions."""

import inspect
import keyword
from collections.abc import Callable, Iterator, Mapping
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from ...data.errors import InputError, unknown
from ...data.members import family_of
from ...data.schema import Params
from ...formulations.formulation import Formulation
from ..nlp.compile.model import reference_model
from .arithmetic import Value
from .formula import Formula, Scope, Vocabulary
from .points import functions_of, names_of, variables_of

MAX_DEFINITIONS = 100


class Language:
    """Reads claims about one formulation. `let` defines helper names, each from those before."""

    def __init__(
        self, f: Formulation, params: Params, let: Mapping[str, Any] | None = None
    ) -> None:
        model = reference_model(f)
        variables = list(dict.fromkeys([*variables_of(model), *model.declarations.stand_ins]))
        whole = set(compress(model.names, model.integer))
        responding = [
            n for n in (*model.names, *functions_of(model)) if n not in {*whole, "lagrangian"}
        ]
        problem = model.problem
        parameters = [
            n for n in problem.parameters if family_of(n) in f.parameters and n not in problem.read
        ]
        self.vocabulary = Vocabulary(
            names_of(f, params), functions_of(model), variables, responding, parameters
        )
        self.has_responses = False  # in anything that has been read
        self.variables: set[str] = set()  # those that anything read is differentiated by
        self.defined: dict[str, Formula] = {}
        self.mentioned: set[str] = set()  # the model's names in all that has been read
        if not isinstance(let or {}, Mapping) or len(let or {}) > MAX_DEFINITIONS:
            raise InputError(f"let must be a dict of at most {MAX_DEFINITIONS} names and formulas.")
        for name, text in (let or {}).items():
            if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
                raise InputError(f"let cannot define {name!r}: it is not usable as a name.")
            if name in self.vocabulary.names:
                raise InputError(f"let cannot define {name!r}: the model uses that name.")
            self.defined[name] = self._formula(text)

    def read(self, claim: object) -> "Formula | Function":
        """A formula string, a number or a function."""
        if callable(claim):
            return Function(claim, self)
        formula = self._formula(claim)
        self.has_responses |= bool(formula.responses)
        self.variables.update(formula.variables, *(h.variables for h in formula.helpers.values()))
        self.mentioned.update(formula.names, *(h.names for h in formula.helpers.values()))
        return formula

    def _formula(self, text: object) -> Formula:
        if not isinstance(text, str | Real):
            raise InputError(f"a formula must be a string or a number, not {type(text).__name__}.")
        return Formula(str(text), self.vocabulary, self.defined)


class Names(Mapping[str, float]):
    """One sample's values, as `v["demand"]` or `v.demand`."""

    def __init__(self, known: list[str], value: Callable[[str], float]) -> None:
        self._known, self._value = known, value

    def __getitem__(self, name: str) -> float:
        if name not in self._known:
            raise _UnknownName(unknown("name", name, self._known))
        return self._value(name)

    def __getattr__(self, name: str) -> float:
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._known)

    def __len__(self) -> int:
        return len(self._known)


class _UnknownName(InputError, KeyError, AttributeError):
    __str__ = InputError.__str__


class Function:
    """A Python function of one `Names`, or of the names that its parameters carry.

    It is called once a sample, with floats, so that it may use `math` and `if`.
    """

    is_condition = None  # only its results tell

    def __init__(self, function: Callable[..., Any], language: Language) -> None:
        self.text = f"{getattr(function, '__name__', 'function').strip('<>')}(...)"
        self._function, self._defined = function, language.defined
        self._known = [*language.vocabulary.names, *language.defined]
        asked = list(inspect.signature(function).parameters.values())
        named = [p for p in asked if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        needed = [p for p in named if p.default is p.empty]
        self._single = len(needed) == 1 and needed[0].kind != needed[0].KEYWORD_ONLY
        self._wants_all = self._single and needed[0].name not in self._known
        for p in needed:
            if p.name not in self._known and not self._wants_all:
                raise InputError(
                    f"in the claim {self.text}: " + unknown("name", p.name, self._known)
                )
        self._positional = [p.name for p in needed if p.kind == p.POSITIONAL_ONLY]
        self._keywords = [p.name for p in named if p.name in self._known]
        if any(p.kind == p.VAR_KEYWORD for p in asked):
            self._keywords = self._known
        self._keywords = [name for name in self._keywords if name not in self._positional]

    def at(self, scope: Scope, rows: np.ndarray) -> Value:
        """The function's value where the mask `rows` is true."""
        columns: dict[str, Any] = {}

        def value(name: str, row: int) -> float:
            if name not in columns:
                found = self._defined[name](scope) if name in self._defined else scope(name)
                columns[name] = np.broadcast_to(found.value, len(rows))
            return float(columns[name][row])

        results = np.full(len(rows), np.nan)
        with np.errstate(all="ignore"):
            for row in np.flatnonzero(rows).tolist():
                results[row] = self._number(Names(self._known, lambda n, r=row: value(n, r)))  # type: ignore[misc]
        return Value.of(results)

    def _number(self, names: Names) -> float:
        try:
            result = self._call(names)
        except InputError:
            raise
        except (ArithmeticError, ValueError):  # such as the root of a negative number
            return np.nan
        if isinstance(result, complex):
            return np.nan
        try:
            return float(result)
        except (TypeError, ValueError):
            raise InputError(f"the claim {self.text} returned {result!r}, not a number.") from None

    def _call(self, names: Names) -> Any:
        if self._wants_all:
            return self._function(names)
        try:
            keywords = {name: names[name] for name in self._keywords}
            return self._function(*(names[name] for name in self._positional), **keywords)
        except (TypeError, AttributeError) as error:
            if not self._single or "'float' object" not in str(error):
                raise
        self._wants_all = True  # `lambda m: m.Q`, in a model that has an m of its own
        return self._function(names)
