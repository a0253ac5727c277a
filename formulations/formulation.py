"""A formulation: parameters, options, a Pyomo model and, optionally, an analytical solution.

The class is what users see. The functions below it are how the rest of lotwise looks inside one;
they are not exported.
"""

import copy
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..data.checks import accepts, check_names, check_one, check_table
from ..data.errors import InputError, ParameterError, unknown
from ..data.input_report.missing import refuse_missing
from ..data.items import Items, is_blank
from ..data.members import Members, cell_name, family_of, indexes_of, members_of, places
from ..data.papers.printed import Algorithm
from ..data.schema import COMPONENTS, LEAD_TIME, PARAMETERS, Array, Parameter, Params
from .building.builder import Draft, Override, Recipe, Step, make_draft
from .building.value_guards import without_frozen_decisions
from .change_of_variables import restate
from .declarations import Model
from .pickles import current_state, storable
from .pieces.quantities import add_whole_policy
from .printing.latex import for_notebook, problem_as_latex
from .problem.problem import Problem
from .problem.read import read_problem
from .problem.starts import load_starts
from .traversal import mentioned

Declared = Mapping[str, float | Parameter | None] | Iterable[str | Parameter]
WHOLE_UNITS = "whole_units"  # an option of every model with a stand-in r, listed once it is on
_SAMPLE_MEMBERS = (1, 2)  # of an index that the example leaves out


class Formulation:
    """An inventory model, ready to be built for any parameter values. Immutable.

    `model(m)` or `model(m, options)` fills in a ConcreteModel that already holds one mutable
    Param for each of `parameters` and an empty `m.cost_terms`, whose sum is minimised.

    `parameters` lists names from the schema and `Parameter`s of your own, or maps names to
    defaults. `options` maps each option to its choices, the default first.

    `analytical(p)` or `analytical(p, options)` gets each parameter as an array, `p.demand`, and
    returns a dict of arrays: `cost`, each decision, and optionally derived values and the dicts
    `breakdown` (by cost term), `duals` (by constraint) and `not_applicable` (from a reason to a
    mask of the items that it declines). Decisions listed in `analytical_fixes` may be fixed by the
    caller and then appear in the dict `p.fixed`. `analytical_coverage` is the share of
    `cross_check`'s instances that it should not decline: a number for the default options, or a
    function of the options.

    `algorithm(p)` or `algorithm(p, options)` is the paper's procedure as printed, for `trace`. It
    gets one item's numbers and yields a dict for each step, with `step`, the values so far and a
    `note`. The dict whose `step` is "result" has the decisions at which it ends.

    `printed` lists figures from the paper for `validate`; `symbols` maps names to LaTeX.
    """

    def __init__(
        self,
        name: str,
        model: Step,
        *,
        parameters: Declared,
        example: Params | None = None,
        options: Mapping[str, Sequence[Any]] | None = None,
        analytical: Callable[..., Mapping[str, Any]] | None = None,
        analytical_fixes: Sequence[str] = (),
        analytical_coverage: float | Callable[..., float] = 0.0,
        algorithm: Algorithm | None = None,
        printed: Sequence[Any] = (),
        title: str = "",
        citation: str = "",
        symbols: Mapping[str, str] | None = None,
        cost_unit: str = "$/year",
    ) -> None:
        if not isinstance(name, str) or not callable(model):
            raise InputError("a Formulation takes a name, then a function that fills in the model.")
        for option, choices in (options or {}).items():
            if isinstance(choices, str) or not isinstance(choices, Sequence) or not choices:
                raise InputError(f"option {option} must list its choices, the default first.")
        self.name = name
        self.title = title
        self.citation = citation
        self.cost_unit = cost_unit
        self.symbols = dict(symbols or {})
        self.analytical = analytical
        self.analytical_fixes = tuple(analytical_fixes)
        self.analytical_coverage = analytical_coverage
        self.algorithm = algorithm
        self.printed = tuple(printed)
        self._schema = _declare(parameters, {})
        self._choices = {option: tuple(choices) for option, choices in (options or {}).items()}
        self._options = {option: choices[0] for option, choices in self._choices.items()}
        self._example = copy.deepcopy(dict(example or {}))
        self._steps: tuple[Step, ...] = (model,)
        self._added_by: dict[str, int] = {}
        self._members: Members = {}  # see `with_members`
        self._deciding: frozenset[str] = frozenset()  # see `deciding`
        self._whole_units = False  # see `WHOLE_UNITS`
        self._identity = uuid.uuid4().hex
        check_names(self._schema, self._example, name)

    @property
    def example(self) -> dict[str, Any]:
        """The paper's worked example, as a new dict."""
        dropped = self._dropped
        return copy.deepcopy(
            {
                name: value
                for name, value in self._example.items()
                if not (dropped and accepts(dropped, name))
            }
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter that the formulation accepts."""
        dropped = self._dropped
        return {name: p for name, p in self._schema.items() if name not in dropped}

    @property
    def options(self) -> dict[str, Any]:
        """The value of each option."""
        return self._options | ({WHOLE_UNITS: True} if self._whole_units else {})

    @property
    def choices(self) -> dict[str, tuple[Any, ...]]:
        """The values that each option can take, the default first."""
        return dict(self._choices)

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The parameters that the model uses under these options."""
        draft = sample_draft(self)
        used = (mentioned(draft.model) & set(draft.inputs)) | draft.read
        used = set(map(family_of, used))
        if draft.model.declared.segments is not None:
            used |= {LEAD_TIME, COMPONENTS}
        return tuple(name for name in self._schema if name in used)

    def with_options(self, **options: Any) -> "Formulation":
        """The same formulation under other options.

        Besides its own `choices`, a model built on `add_order_policy` takes `whole_units`.
        """
        choices = self._choices if options.keys() <= self._choices.keys() else every_choice(self)
        for option, value in options.items():
            if option not in choices:
                raise InputError(f"{self.name}: " + unknown("option", option, choices))
            if not np.isscalar(value) or value not in choices[option]:
                allowed = " or ".join(map(repr, choices[option]))
                raise InputError(f"{option} is {value!r}; it must be {allowed}.")
        whole = self._whole_units
        if WHOLE_UNITS not in self._choices:
            whole = bool(options.pop(WHOLE_UNITS, whole))
        if self._options | options == self._options and whole == self._whole_units:
            return self
        return self._copy(_options=self._options | options, _whole_units=whole)

    def extend(
        self,
        edit: Step,
        parameters: Declared = (),
        *,
        name: str | None = None,
        title: str | None = None,
        example: Params | None = None,
        analytical: Callable[..., Mapping[str, Any]] | None = None,
        algorithm: Algorithm | None = None,
        printed: Sequence[Any] = (),
    ) -> "Formulation":
        """A new formulation whose model is this one's after `edit(m)` or `edit(m, options)`.

        `parameters` declares what the edit adds, and `example` adds to this one's example. This
        one's analytical solution, algorithm and printed figures do not carry over; give the new
        one its own.
        """
        if not callable(edit):
            raise InputError(f"edit must be a function of the model, not {edit!r}.")
        added = _declare(parameters, self._schema)
        defaults = {key: new.default for key, new in added.items() if new.default is not None}
        check_names(self._schema | added, example or {}, name or self.name)
        new = dict.fromkeys(added.keys() - self._schema.keys(), len(self._steps))
        return self._copy(
            name=name or f"{self.name}+{getattr(edit, '__name__', 'edit').strip('<>')}",
            title=self.title if title is None else title,
            analytical=analytical,
            analytical_fixes=(),
            algorithm=algorithm,
            analytical_coverage=0.0,
            printed=tuple(printed),
            _schema=self._schema | added,
            _example=self._example | defaults | copy.deepcopy(dict(example or {})),
            _added_by=self._added_by | new,
            _steps=(*self._steps, edit),
            _identity=uuid.uuid4().hex,
        )

    def build(self, params: Params, segment: int = 0) -> Model:
        """The ConcreteModel of one lead-time segment; segment 0 has the longest lead time."""
        item = checked_item(self, params).columns
        draft = draft_of(self, item, segment=segment)
        refuse_ignored_values(self, draft.overrides, item)
        load_starts(draft.model)
        return draft.model

    def __getstate__(self) -> dict[str, Any]:
        return {name: storable(value) for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(current_state(state))

    def __repr__(self) -> str:
        options = "".join(f", {option}={value!r}" for option, value in self.options.items())
        return f"Formulation({self.name!r}{options})"

    def _repr_latex_(self) -> str | None:
        """The model as mathematics in a notebook; None, and so plain text, if it cannot be had."""
        try:
            return for_notebook(problem_as_latex(problem_of(self), self.symbols))
        except InputError:
            return None

    @property
    def _dropped(self) -> dict[str, Parameter]:
        """The lead time and its components, once an edit has replaced piecewise crashing."""
        if is_extended(self) and COMPONENTS in self._schema and COMPONENTS not in self.required:
            return {name: self._schema[name] for name in (LEAD_TIME, COMPONENTS)}
        return {}

    def _copy(self, **changes: Any) -> "Formulation":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        vars(other).pop("required", None)
        vars(other).update(changes)
        return other


def model_key(f: Formulation) -> tuple[Hashable, ...]:
    """Equal for formulations that build the same models, in any process."""
    return (f._identity, *f.options.values(), *sorted(f._deciding))


def every_choice(f: Formulation) -> dict[str, tuple[Any, ...]]:
    """`f.choices`, and `whole_units` if the model can offer it without declaring it."""
    if WHOLE_UNITS in f._choices:
        return f.choices
    try:
        offered = f._whole_units or "r" in sample_draft(f).model.declared.stand_ins
    except InputError:  # which solving will report
        offered = False
    return f.choices | ({WHOLE_UNITS: (False, True)} if offered else {})


def deciding(f: Formulation, names: Iterable[str]) -> Formulation:
    """`f` with these stand-ins as decisions, and no others; see `change_of_variables.py`."""
    if (names := frozenset(names)) == f._deciding:
        return f
    other = f._copy(_deciding=names)
    vars(other)["required"] = f.required
    return other


def has_added_whole_units(f: Formulation) -> bool:
    """Whether `whole_units` is on in a formulation whose own functions know nothing of it."""
    return f._whole_units


def sample_key(f: Formulation) -> tuple[Hashable, ...]:
    """Equal for formulations that also have the same sample item."""
    return (*model_key(f), *f._members.items())


def with_members(f: Formulation, columns: Mapping[str, Array]) -> Formulation:
    """`f`, with the members of some checked items in its sample item.

    The sample's model fixes the names in results and restrictions, which have to be those of the
    caller's buyers and not of the example's.
    """
    members = {index: tuple(places(index, columns)) for index in indexes_of(f._schema)}
    members = {index: own for index, own in members.items() if own}
    if members == f._members:
        return f
    other = f._copy(_members=members)
    vars(other)["required"] = f.required
    return other


def for_item(f: Formulation, params: Params) -> Formulation:
    """`with_members` for one item, of which only the indexed parameters are checked."""
    indexed = {name: parameter for name, parameter in f._schema.items() if parameter.index}
    if not indexed or not hasattr(params, "keys"):
        return f
    return with_members(f, check_table(indexed, f.required, 1, {}, dict(params)).columns)


def as_built_in(f: Formulation) -> Formulation:
    """`f` marked as one of the papers, so that its name identifies it in every process."""
    return f._copy(_identity=f.name)


def with_attributes(f: Formulation, **attributes: Any) -> Formulation:
    """`f` with another analytical solution or example. Its model has to stay the same."""
    return f._copy(**attributes)


def is_built_in(f: Formulation) -> bool:
    return f._identity == f.name


def is_extended(f: Formulation) -> bool:
    return len(f._steps) > 1


def with_default_options(f: Formulation) -> Formulation:
    plain = f._copy(_whole_units=False) if f._whole_units else f
    return plain.with_options(**{option: first for option, (first, *_) in f._choices.items()})


def checked_item(f: Formulation, params: Params) -> Items:
    """`params` as a table of one row. Raises `ParameterError` unless `f` accepts them."""
    if not hasattr(params, "keys"):
        raise ParameterError(f"params must be a dict of parameters, not {params!r}.")
    params = dict(params)
    check_parameter_names(f, params)
    try:
        return check_one(f.parameters, f.required, params)
    except ParameterError:
        refuse_missing(f, [name for name, value in params.items() if not is_blank(value)])
        raise


def check_parameter_names(f: Formulation, names: Iterable[str]) -> None:
    for name in names:
        if name in f._choices or (name == WHOLE_UNITS and name not in f._schema):
            raise ParameterError(
                f"{name} is an option, not a parameter: use formulation(..., {name}=...)."
            )
        check_names(f._schema, [name], f.name)


def draft_of(f: Formulation, item: Mapping[str, Array], *, segment: int = 0) -> Draft:
    """The model of a table of one row, with what its code read while it was built."""

    def change_variables(m: Model) -> None:
        restate(m, f._deciding)

    restatements = (add_whole_policy, change_variables) if f._whole_units else (change_variables,)
    recipe = Recipe(f.name, f._schema, f._options, f._steps, f._added_by, restatements)
    return without_frozen_decisions(partial(make_draft, recipe, item, segment))


def sample_item(f: Formulation) -> dict[str, Array]:
    """The example as a table of one row, with an allowed value wherever it has none."""
    item = check_table(f._schema, (), 1, {}, f._example).columns
    for name, parameter in f._schema.items():
        spare = name in (LEAD_TIME, COMPONENTS) and COMPONENTS in f._schema
        if not spare and not parameter.index and np.isnan(item[name][0]):
            item[name][0] = _allowed_value(parameter)
    for index, names in indexes_of(f._schema).items():
        example = members_of([index], item)[index]
        members = f._members.get(index) or example or _SAMPLE_MEMBERS
        for name in (index, *names):  # members take the example's numbers by place, or its last
            known = [item.pop(cell_name(name, member))[0] for member in example] or [np.nan]
            for place, member in enumerate(members):
                value = place + 1.0 if name == index else known[min(place, len(known) - 1)]
                value = _allowed_value(f._schema[name]) if np.isnan(value) else value
                item[cell_name(name, member)] = np.array([value], dtype=float)
    return item


def sample_draft(f: Formulation) -> Draft:
    return draft_of(f, sample_item(f))


def problem_of(f: Formulation, item: Mapping[str, Array] | None = None) -> Problem:
    """What the model states for a table of one row, by default the sample item."""
    return read_problem(sample_draft(f) if item is None else draft_of(f, item))


def ignored_values(
    f: Formulation, overrides: Mapping[str, Override], columns: Mapping[str, Array]
) -> Iterator[tuple[Array, str, bool]]:
    """Each mask of items whose value the model replaces, what to tell them, and if as an error."""
    for name, (own, is_leftover) in overrides.items():
        given, default = columns[name], f._schema[family_of(name)].default
        ignored = ~np.isnan(given) & (given != own)
        replaced = "a Param that lacks it" if np.isnan(own) else f"its own value of {own:g}"
        text = f"the value given for {name} has no effect: the model replaces it with {replaced}."
        refused = ignored & is_leftover & (given != default)
        advice = f"Delete the model's own {family_of(name)}, or take it out of parameters=."
        yield refused, f"{text} {advice}", True
        yield ignored & ~refused, text, False


def refuse_ignored_values(
    f: Formulation, overrides: Mapping[str, Override], item: Mapping[str, Array]
) -> None:
    """Raise the error that `ignored_values` has for one item, if any."""
    for rows, text, is_error in ignored_values(f, overrides, item):
        if is_error and rows.any():
            raise ParameterError(text)


def _allowed_value(parameter: Parameter) -> float:
    limits = (parameter.above, parameter.at_least, parameter.below, parameter.at_most)
    given = [limit for limit in limits if limit is not None] or [0]
    middle = sum(given) / len(given)
    return next((v for v in (middle + 1, middle - 1) if parameter.allows(v)), middle)


def _declare(parameters: Declared, inherited: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """Turn names, `Parameter`s and defaults into a schema."""
    if isinstance(parameters, Mapping):
        entries = list(parameters.items())
    else:
        listed = [parameters] if isinstance(parameters, str | Parameter) else parameters
        entries = [(p.name, p) if isinstance(p, Parameter) else (p, None) for p in listed]
    schema = {}
    for name, given in entries:
        if not isinstance(name, str) or not name.isidentifier():
            raise ParameterError(f"a parameter's name must be a Python identifier, not {name!r}.")
        known = inherited.get(name) or PARAMETERS.get(name) or Parameter(name)
        if isinstance(given, Parameter):
            schema[name] = replace(given, name=name)
        elif given is None:
            schema[name] = known
        elif name == COMPONENTS:
            raise ParameterError(f"{name} can have no default: give the list in example=.")
        else:
            single = {name: replace(known, index=None)}
            default = check_one(single, [name], {name: given}).columns[name][0]
            schema[name] = replace(known, default=float(default))
    if COMPONENTS in schema:
        schema.setdefault(LEAD_TIME, PARAMETERS[LEAD_TIME])
    together = {**inherited, **schema}
    for index, names in indexes_of(together).items():
        if not isinstance(index, str) or not index.isidentifier() or index in together:
            raise ParameterError(
                f"the index of {names[0]} is {index!r}; it must be a name such as 'buyers', and "
                f"no parameter's."
            )
        if COMPONENTS in together and (taken := {LEAD_TIME, COMPONENTS} & set(names)):
            raise ParameterError(f"{min(taken)} can have no index: crashing uses it. Rename it.")
    return schema
