"""A theorem by cases and the rule for an integer, in a paper's words."""

from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Symbol

from .....data.remarks import counted
from ..algebra.tidy import plain
from ..case import Case, IntegerRule
from ..problem import SymbolicProblem
from ..theorems.by_case import Regime, Theorem
from .formats import Block, Formulas, Heading, Paragraph, Words, equal, listed

_BY_SIGN = {1: "as small as it can be", 0: "any", -1: "as large as it can be"}


def theorem_blocks(
    theorem: Theorem, problems: Sequence[SymbolicProblem], cases: Sequence[Case]
) -> Iterator[Block]:
    """Its suppositions, each regime with its policy, and how it was checked."""
    problem, regions = problems[0], {p.region: p for p in problems}
    stated = [regime for regime in theorem.regimes if not regime.is_otherwise]
    rest = [regime for regime in theorem.regimes if regime.is_otherwise]
    yield Heading("Theorem")
    start = (
        ["For given ", *listed(map(plain, problem.given)), ", suppose"]
        if problem.given
        else ["Suppose"]
    )
    supposed = [*listed(theorem.supposed), ", and that "] if theorem.supposed else []
    yield Paragraph([*start, " that ", *supposed, "an optimum exists."])
    used = {x for regime in stated for x in regime.condition.free_symbols}
    sign = -1 if problem.maximised else 1
    if compared := [x for x in theorem.costs if x in used]:
        yield Paragraph([f"Write the {problem.maximised or 'cost'} of a case as"])
        yield Formulas([(equal(x, sign * theorem.costs[x]), 0) for x in compared])
    turned = {x: sign * x for x in compared}
    for i, regime in enumerate(stated, 1):
        if regime.condition == sympy.true:
            lead: Words = [f"({_letter(i)}) For all values of the parameters, "]
        else:
            lead = [f"({_letter(i)}) If ", *_in_words(regime.condition, turned), ", then "]
        yield Paragraph([*lead, "the optimum is ", *_named(regime, cases, regions), ":"])
        yield _policy(regime)
    for i, regime in enumerate(rest):
        best = "the better of " if len(rest) == 2 else "the best of " if rest[1:] else ""
        first = f"({_letter(len(stated) + 1)}) Otherwise the optimum is {best}"
        words = ["and " if i else first, *_named(regime, cases, regions)]
        if len(rest) > 1 and regime.feasible != sympy.true:
            words += [", which exists if ", *_in_words(regime.feasible, {})]
        yield Paragraph([*words, ":"])
        yield _policy(regime)
    checked = sum(regime.checked for regime in theorem.regimes)
    verdict = f"The theorem gave IPOPT's optimum on {counted(checked, 'instance')}."
    if missed := [[str(regime.number + 1)] for regime in theorem.regimes if not regime.checked]:
        numbers = "".join(map(str, listed(missed, "or")))
        verdict += f" NOT CHECKED: no instance fell in Case {numbers}."
    yield Paragraph([verdict])


def _letter(number: int) -> str:
    return chr(ord("a") + number - 1) if number <= 26 else str(number)


def _named(regime: Regime, cases: Sequence[Case], regions: Mapping[str, SymbolicProblem]) -> Words:
    """The case, and its region or the edges on which it lies."""
    case = cases[regime.number]
    problem = regions[case.region]
    edges = [b for b in (*problem.limits, *problem.given_limits) if b.of_region and not b.equality]
    on = [equal(*edge.relation.args) for edge in edges if edge in case.limits]
    where = (
        [one for one in on if one.lhs not in regime.policy] if on else [e.relation for e in edges]
    )
    words = [f"Case {regime.number + 1}", *([", with ", *listed(where)] if where else [])]
    return [*words, "" if regime.is_attained else ", which is approached but not attained"]


def _policy(regime: Regime) -> Formulas:
    return Formulas([(equal(x, value), 0) for x, value in regime.policy.items()])


def _in_words(condition: sympy.Basic, turned: dict[Symbol, sympy.Expr]) -> Words:
    """Plain inequalities first, and comparisons of costs last."""
    if condition.is_Relational:
        if condition.lhs in turned:  # the better of the two goes on the left
            low, high = condition.lts, condition.gts
            is_cost = turned[low] == low
            return [(sympy.Le if is_cost else sympy.Ge)(low, high, evaluate=False)]
        return [condition]
    parts = sorted(sympy.ordered(condition.args), key=lambda part: part.has(*turned))
    words = [_in_words(part, turned) for part in parts]
    if isinstance(condition, sympy.And):
        return listed(words)
    return ["[", *listed(words, "or"), "]"]


def neighbour(integer: str, side: int) -> Symbol:
    """What is printed as (m - 1) or (m + 1)."""
    return Symbol(f"neighbour of {integer} {'below' if side < 0 else 'above'}")


def rule_blocks(rule: IntegerRule, problem: SymbolicProblem) -> Iterator[Block]:
    """The rule, whether it is sufficient, and how it was checked."""
    m, objective = Symbol(rule.integer), problem.maximised or "cost"
    below, above = neighbour(rule.integer, -1), neighbour(rule.integer, 1)
    others = [plain(x) for x in problem.given if x.name != rule.integer]
    lead = ["For given ", *listed(others), ", the best ", m] if others else ["The best ", m]
    low, high = next(problem.ranges[x] for x in problem.integers if x.name == rule.integer)
    words: list[str | sympy.Basic] = []
    is_ratio = rule.ratio is not None and rule.rises_if != sympy.false
    if rule.step is None:
        words += [*lead, " is one at which neither ", below, " nor ", above]
        words.append(f" gives a better {objective}")
        if rule.held:
            words += [", with ", *listed(map(Symbol, rule.held)), " held at the optimum"]
        words.append(". No formula for it was found. ")
    elif rule.step.is_number:
        words += [*lead, f" is {_BY_SIGN[int(sympy.sign(rule.step))]}. "]
    else:
        if rule.ratio and is_ratio:
            proviso = (
                [] if rule.rises_if == sympy.true else [", provided that ", rule.rises_if, ","]
            )
            ratio = sympy.Le(rule.ratio[1] / rule.ratio[0], m * above, evaluate=False)
            chain = sympy.Le(m * below, ratio, evaluate=False)
            yield Paragraph([*lead, *proviso, " meets"])
            yield Formulas([(chain, 0)])
        else:
            before = sympy.Le(rule.step.xreplace({m: below}), 0, evaluate=False)
            yield Paragraph([*lead, " meets"])
            yield Formulas([(before, 0), (sympy.Ge(rule.step, 0, evaluate=False), 0)])
        for end, which, side in ((low, "first", "least"), (high, "second", "greatest")):
            if end is not None:
                at: Words = [equal(m, end)] if end.is_Integer else [f"the {side} ", m]
                words += [f"The {which} inequality is not required at ", *at, ". "]
        if is_ratio and low == 1 and not rule.is_guarded:
            words += ["So ", equal(m, sympy.S.One), " if the middle term is negative. "]
    if rule.is_guarded:
        counts = "that policy is feasible" if rule.held else "this case applies"
        words.append(f"A neighbour counts only if {counts} there too. ")
    if rule.sufficient_if == sympy.false:
        words.append(
            "As far as was shown, this rule is only necessary: compare the points that meet it."
        )
    elif rule.sufficient_if == sympy.true or is_ratio:
        words.append("This rule is necessary and sufficient.")
    else:
        words += ["This rule is necessary, and it is sufficient if ", rule.rises_if, "."]
    if rule.checked:
        words.append(f" It held at IPOPT's optimum on {counted(rule.checked, 'instance')}.")
    else:
        words.append(" NOT CHECKED: no optimum of IPOPT's fell in this case.")
    yield Paragraph(words)
