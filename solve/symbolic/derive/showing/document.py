"""What a derivation says, in the order of a paper: the model, each case, and the notation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import sympy
from sympy import Expr, Symbol

from .....data.remarks import counted
from ...printer import InOrder, Writer
from ..algebra.polynomials import size
from ..algebra.tidy import plain
from ..case import CHECKED, DISAGREES, NOT_DERIVED, Case, Dropped
from ..naming import free_symbol
from ..problem import SymbolicProblem
from ..theorems.by_case import cost_of
from .formats import Block, Formulas, Heading, Paragraph, Words, equal, listed
from .theorems import neighbour, rule_blocks

_FUNCTIONS = {
    "normal_tail": (r"\Phi", "the standard normal distribution function"),
    "normal_quantile": (r"\Phi", "the standard normal distribution function"),
    "normal_pdf": (r"\phi", "the standard normal density"),
    "normal_loss": (r"\psi", "the standard normal loss"),
}
_LONGEST_OUTPUT = 20  # the size of a derived value that is listed with the model
_MOST_LISTED = 6  # sets of limits that are listed for one reason to drop them


class Document:
    """`blocks` is the text, and `symbols` the LaTeX of every name in it."""

    def __init__(
        self, problems: Sequence[SymbolicProblem], cases: Sequence[Case], parts: Sequence[str]
    ) -> None:
        self.problems, self.cases, self.parts = problems, cases, parts
        self.problem = problem = problems[0]  # for what the regions share
        self._limits = [limit for p in problems for limit in p.limits]
        self.symbols = self._symbols()
        self.blocks: list[Block] = []
        self._numbers: dict[sympy.Basic, int] = {}
        self._mentioned: set[sympy.Basic] = set()
        self._objective = Symbol(problem.maximised or "cost")
        self._sign = -1 if problem.maximised else 1
        # What is defined once, before the cases.
        self._hidden = {name for p in problems for name in p.named}
        self._costs: dict[str, int] = {}  # the number of each region's cost

    def write_cases(self, name: str, options: str, terms: Sequence[Mapping[str, Expr]]) -> None:
        """`terms` has each region's cost terms, and the parts that they use."""
        self.blocks += [Heading(f"The optimum of {name}", 1)]
        if options:
            self.blocks.append(Paragraph([f"Options: {options}."]))
        for problem, own in zip(self.problems, terms, strict=True):
            self.blocks += self._model(problem, own)
        if assumed := dict.fromkeys(relation for p in self.problems for relation in p.assumed):
            self.blocks.append(Paragraph(["The formulas assume that ", *listed(assumed), "."]))
        self.blocks += self._shared()
        for number, case in enumerate(self.cases, 1):
            self.blocks += self._case(number, case)
            for rule in case.rules:
                self.add(rule_blocks(rule, self.problem))

    def add(self, blocks: Iterable[Block]) -> None:
        """Append blocks whose symbols the notation then explains."""
        for block in blocks:
            self.blocks.append(block)
            rows = [row for row, _ in block.rows] if isinstance(block, Formulas) else []
            for word in block.words if isinstance(block, Paragraph) else rows:
                if not isinstance(word, str):
                    self._mentioned |= word.atoms(Symbol, sympy.Function)

    def write_end(self, notes: Sequence[str], dropped: Sequence[Dropped], warning: str) -> None:
        """What was left out and why, and the notation."""
        if notes:
            self.blocks += [Heading("Not shown"), *(Paragraph([note]) for note in notes)]
        self.blocks += self._dropped(dropped)
        if warning:
            self.blocks += [Heading("Warning"), Paragraph([warning])]
        self.blocks += self._notation()

    def _symbols(self) -> dict[str, str]:
        own = {name: latex for p in self.problems for name, latex in p.symbols.items()}
        p = replace(self.problem, symbols=own)
        price, helper = free_symbol(p, r"\lambda \mu \nu \kappa"), free_symbol(p, "u v y z")
        names = list(dict.fromkeys(b.name for b in sorted(self._limits, key=lambda b: b.is_bound)))
        if p.region:
            names = [name for name in names if any(name in case.binding for case in self.cases)]
        found = {n: f"{price}_{{{i}}}" if len(names) > 1 else price for i, n in enumerate(names, 1)}
        helpers = [f"{x}_complement" for x in p.unknowns]
        helpers = [name for name in helpers if any(name in case.formulas for case in self.cases)]
        found |= {
            n: f"{helper}_{{{i}}}" if len(helpers) > 1 else helper for i, n in enumerate(helpers, 1)
        }
        objective = p.maximised or "cost"
        found[objective] = rf"\text{{{objective.replace('_', ' ')}}}"
        found |= {
            cost_of(i).name: f"{found[objective]}_{{{i + 1}}}" for i in range(len(self.cases))
        }
        found |= {latex: latex for latex, _ in _FUNCTIONS.values()}
        for m, side in product(p.integers, (-1, 1)):
            found[neighbour(m.name, side).name] = (
                f"({p.symbols[m.name]} {'- 1' if side < 0 else '+ 1'})"
            )
        last = [x.name for x in (*p.given, *p.unknowns, *p.values)]  # factors are in this order
        first = {name: latex for name, latex in p.symbols.items() if name not in last}
        return first | {name: p.symbols[name] for name in last} | found

    def _rows(self, relations: Iterable[sympy.Rel], *, numbered: bool = True) -> Formulas:
        rows = []
        for relation in relations:
            number = self._numbers.setdefault(relation, len(self._numbers) + 1) if numbered else 0
            self._mentioned |= relation.atoms(Symbol, sympy.Function)
            rows.append((relation, number))
        return Formulas(rows)

    def _model(self, p: SymbolicProblem, terms: Mapping[str, Expr]) -> Iterator[Block]:
        verb = "Maximise" if p.maximised else "Minimise"
        given = [", for given ", *listed(map(plain, p.given)), ","] if p.given else []
        over = [" over ", *listed(map(plain, p.unknowns))] if p.unknowns else []
        if p.region:
            verb = f"In the region {p.region}, {verb.lower()}"
        yield Paragraph([verb, *over, *given])
        costs = [self._sign * e for name, e in terms.items() if name not in self.parts and e != 0]
        cost = InOrder(*costs or [0])
        yield self._rows([equal(self._objective, cost)])
        self._costs[p.region] = self._numbers[equal(self._objective, cost)]
        if limits := [*p.limits, *(limit for limit in p.given_limits if limit.of_region)]:
            yield Paragraph(["subject to"])
            yield self._rows((limit.relation for limit in limits), numbered=False)
        named = {plain(x): plain(e) for x, e in (p.constants | p.values | p.outputs).items()}
        named |= {Symbol(name): e for name, e in terms.items() if name in self.parts}
        self._hidden |= terms.keys()
        short = [x for x, value in p.outputs.items() if size(value) <= _LONGEST_OUTPUT]
        needed = self._mentioned | {*map(plain, short)}
        needed |= {x for case in self.cases for e in case.equations for x in e.free_symbols}
        for x in reversed(named):
            needed |= named[x].free_symbols if x in needed else set()
        if rows := [equal(x, value) for x, value in named.items() if x in needed]:
            yield Paragraph(["where"])
            yield self._rows(rows, numbered=False)

    def _shared(self) -> Iterator[Block]:
        """The named parts that no decision affects."""
        formulas = {name: e for case in self.cases for name, e in case.formulas.items()}
        constant = {*self.problem.inputs, *(x.name for x in self.problem.constants)}
        constant |= {x.name for x in self.problem.given}
        rows = []
        for name in (name for name in self.parts if name in formulas):
            if {x.name for x in formulas[name].free_symbols} <= constant:
                constant.add(name)
                if name not in self._hidden:
                    rows.append(equal(Symbol(name), formulas[name]))
                self._hidden.add(name)
        if rows:
            yield Paragraph(["For short, let"])
            yield self._rows(rows, numbered=False)

    def _case(self, number: int, case: Case) -> Iterator[Block]:
        names = _joined(case.binding) or "nothing"
        title = f"{names} {'bind' if len(case.binding) > 1 else 'binds'}"
        if case.binding == (case.region,) and not case.limits[0].equality:
            title = f"on the edge of the region {case.region}"
        elif case.region:
            title = f"in the region {case.region}, {title}"
        yield Heading(f"Case {number}: {title}")
        if case.status == NOT_DERIVED:
            yield Paragraph([f"Not derived: {case.note}."])
            return
        if case.status == DISAGREES:
            yield Paragraph([f"The formulas are withheld, since IPOPT disagrees: {case.note}."])
            return
        shown = {n: e for n, e in case.formulas.items() if n not in self._hidden and n != "cost"}
        held = [equal(Symbol(name), e) for name, e in shown.items() if e.is_Atom]
        rows = [equal(Symbol(name), e) for name, e in shown.items() if not e.is_Atom]
        if case.shortened:
            rows.append(equal(self._objective, self._sign * case.formulas["cost"]))
        old = [row for row in rows if row in self._numbers]
        known: list[Words] = [[row] for row in held]
        known += [[row.lhs, f" as in ({self._numbers[row]})"] for row in old]
        new = [row for row in rows if row not in old]
        unknowns = listed(map(Symbol, case.unknowns))
        lead = ["With ", *listed(known), ","] if known else []
        if unknowns and new:
            lead += [" and in terms of " if lead else "In terms of ", *unknowns, ","]
        if lead:
            yield Paragraph(lead if new else ["Here ", *lead[1:-1], "."])
        if new:
            yield self._rows(new)
        if case.equations and all(equation in self._numbers for equation in case.equations):
            numbers = _joined([f"({self._numbers[equation]})" for equation in case.equations])
            yield Paragraph([f"Solve {numbers} numerically for ", *unknowns, "."])
        elif case.equations:
            yield Paragraph(["No closed form was found for ", *unknowns, ". Solve numerically"])
            yield self._rows(case.equations)
        yield from self._verdict(case)

    def _verdict(self, case: Case) -> Iterator[Block]:
        for relation in case.conditions:
            self._mentioned |= relation.atoms(Symbol, sympy.Function)
        start = "This is a local optimum" if case.rivals else "This case applies"
        if case.region:
            start = "This is a candidate"
        words: list[str | sympy.Basic] = [f"{start} for all values of the parameters."]
        if case.conditions:
            words = [f"{start} if ", *listed(case.conditions), "."]
        elif case.equations:
            words = [f"{start} if there is a solution."]
        if rivals := [str(i) for i, other in enumerate(self.cases, 1) if other in case.rivals]:
            words.append(f" Case {' or '.join(rivals)} may hold too, and be better.")
        if any(limit.strict for limit in case.limits):
            words.append(" Its region leaves this edge out, so the policy can only be approached.")
        if not case.shortened:
            words.append(f" Its {self._objective} is ({self._costs[case.region]}).")
        if self.problem.segmented is not None:
            L, shape = plain(self.problem.segmented), "convex" if self._sign < 0 else "concave"
            start = f" The optimal {self._objective} "
            words += {
                True: [f"{start}is {shape} in ", L, ", so in this case end points suffice."],
                False: [
                    f"{start}is not always {shape} in ",
                    L,
                    ", so the best may lie inside a segment.",
                ],
                None: [f"{start}could not be shown {shape} in ", L, "."],
            }[case.concave]
        if case.status == CHECKED:
            words.append(f" Agrees with IPOPT on {counted(case.checked, 'instance')}.")
        else:
            words.append(f" NOT CHECKED: {case.note or 'no instance was found that falls in it'}.")
        yield Paragraph(words)

    def _dropped(self, dropped: Sequence[Dropped]) -> Iterator[Block]:
        by_reason: dict[str, list[str]] = {}
        for binding, reason in dict.fromkeys(dropped):
            by_reason.setdefault(reason, []).append(
                "{" + ", ".join(binding) + "}" if binding else "nothing"
            )
        if by_reason:
            yield Heading("Cases left out" if self.problem.region else "Impossible cases")
        for reason, sets in by_reason.items():
            shown = sets[:_MOST_LISTED]
            if len(sets) > _MOST_LISTED:
                shown.append(f"one of {len(sets) - _MOST_LISTED} more sets")
            yield Paragraph([f"If {' or '.join(shown)} binds, {reason}."])

    def _notation(self) -> Iterator[Block]:
        mentioned = {x.name if x.is_Symbol else type(x).__name__ for x in self._mentioned}
        prices = {limit.name for limit in self._limits}
        entries: list[Words] = []
        for name, latex in self.symbols.items():
            is_plain = Writer({}).symbol(latex) == name
            is_helper = name.startswith("one_minus_") or name.endswith(("_complement",))
            is_helper |= name.startswith(("cost of case ", "neighbour of "))
            if name in mentioned and not (is_plain or is_helper or name == self._objective.name):
                meaning = f"multiplier of {name}" if name in prices else name
                entries.append([Symbol(name), f": {meaning}"])
        functions = dict(_FUNCTIONS[name] for name in _FUNCTIONS if name in mentioned)
        entries += [[Symbol(latex), f": {meaning}"] for latex, meaning in functions.items()]
        yield Heading("Notation")
        if entries:
            yield Paragraph([*[word for entry in entries for word in ("; ", *entry)][1:], "."])
        yield Paragraph(
            [
                "Parameters are taken to lie strictly inside their ranges. The conditions are "
                "necessary for an optimum: where several cases or roots meet theirs, take the best."
            ]
        )


def _joined(names: Sequence[str]) -> str:
    return "".join(map(str, listed([name] for name in names)))
