"""One paper's register of formulas, tried on its model."""

from typing import Any

from ...data.components import overridden
from ...data.papers.claims import Erratum, PrintedClaim, Register, read_register
from ...formulations.formulation import Formulation, is_built_in, with_default_options
from ...formulations.registry import formulation as named
from ..checks.arguments import policies
from ..checks.language import Language
from ..checks.points import Points
from ..checks.prover import Prover
from ..checks.sampling import Optima, Space
from ..checks.trial import AT_OPTIMUM, AT_POLICY, Claim, Trial
from ..symbolic.prove.result import Proof

_ENOUGH = 10  # checked samples, below which a pass means too little
_LOST = 0.02  # the share of a scene's samples that may go unsolved


class Paper:
    """Each scene is sampled once, for all the claims in it."""

    samples, corners = 300, 128

    def __init__(self, f: Formulation, register: Register) -> None:
        self.register = register
        self.f = with_default_options(f)
        self._models = {n: self.f.with_options(**s.options) for n, s in register.scenes.items()}
        self.languages = {n: Language(g, g.example, register.let) for n, g in self._models.items()}
        self._printed = {c: self._read(c, c.right, c.where) for c in register.claims}
        self._samples: dict[str, Points] = {}

    def printed(self, claim: PrintedClaim) -> Claim:
        """The claim as the paper has it."""
        return self._printed[claim]

    def corrected(self, claim: PrintedClaim) -> Claim:
        """The claim with its corrected form, and the condition that the paper omits."""
        conditions = filter(None, (claim.where, self.register.errata[claim.erratum].needs))
        where = " and ".join(f"({condition})" for condition in conditions)
        return self._read(claim, claim.corrected or claim.right, where)

    def true_form(self, claim: PrintedClaim) -> Claim:
        """As printed, or corrected if the register has it as wrong."""
        return self.corrected(claim) if claim.erratum else self.printed(claim)

    def prove(self, prover: Prover) -> dict[PrintedClaim, Proof]:
        """An attempt at each claim's true form, over the ranges of its scene."""
        found: dict[PrintedClaim, Proof] = {}
        for scene, setting in self.register.scenes.items():
            claims = [claim for claim in self.register.claims if claim.scene == scene]
            forms = [self.true_form(claim) for claim in claims]
            trials = [form.at(self._sampled(scene)) for form in forms]
            space = self.space(scene, self.f.example, setting.vary, {})
            proofs = [proof for proof, _ in prover.settle(forms, trials, space)]
            found |= zip(claims, proofs, strict=True)
        return found

    def claims_of(self, erratum: str) -> list[PrintedClaim]:
        """The claims that an erratum touches."""
        return [claim for claim in self.register.claims if claim.erratum == erratum]

    def counterexample(self, name: str) -> Trial:
        """The first claim of an erratum, at the registered counterexample."""
        erratum, claim = self.register.errata[name], self.claims_of(name)[0]
        params = overridden(self.f.example, erratum.set)
        return self.printed(claim).at(self._points(claim.scene, params, {}, erratum.fix))

    def judge(self, claim: PrintedClaim) -> tuple[str, str]:
        """The verdict and a note. Any result that the register does not expect is a mismatch."""
        points = self._sampled(claim.scene)
        erratum = self.register.errata[claim.erratum] if claim.erratum else None
        if points.usable.mean() < 1 - _LOST:
            return "mismatch", f"only {points.usable.sum()} of {points.count} samples were solved."
        trial = self.true_form(claim).at(points)
        checked, form = trial.checked.sum(), "corrected form" if erratum else "claim"
        if trial.failed.any():
            return "mismatch", f"the {form} fails in {trial.failed.sum()} of {checked} samples."
        if checked < _ENOUGH:
            return "mismatch", f"only {checked} samples meet the conditions of the {form}."
        if erratum is None:
            return "holds", claim.note
        if not self._is_refuted(claim):
            return "mismatch", f"registered as {erratum.verdict}, but no counterexample fails."
        return erratum.verdict, _note(claim, erratum)

    def space(self, scene: str, params: Any, vary: Any, fix: dict[str, Any]) -> Space:
        """Where the claims of a scene are tried."""
        f, setting = self._models[scene], self.register.scenes[scene]
        if setting.anywhere:
            return policies(f, params, vary, fix | setting.fix, self.languages[scene])
        return self.optima(f, params, vary, fix | setting.fix)

    def optima(self, f: Formulation, params: Any, vary: Any, fix: dict[str, Any]) -> Space:
        """Where claims about the optimum are tried."""
        return Optima(f, params, vary, fix)

    def _is_refuted(self, claim: PrintedClaim) -> bool:
        if claim != self.claims_of(claim.erratum)[0]:
            return bool(self.printed(claim).at(self._sampled(claim.scene)).failed.any())
        return bool(self.counterexample(claim.erratum).failed.any())

    def _read(self, claim: PrintedClaim, right: str, where: str) -> Claim:
        rtol = AT_POLICY if self.register.scenes[claim.scene].anywhere else AT_OPTIMUM
        return Claim(self.languages[claim.scene], claim.left, right, where=where or None, rtol=rtol)

    def _sampled(self, scene: str) -> Points:
        if scene not in self._samples:
            vary = self.register.scenes[scene].vary
            self._samples[scene] = self._points(scene, self.f.example, vary, {})
        return self._samples[scene]

    def _points(self, scene: str, params: Any, vary: Any, fix: dict[str, Any]) -> Points:
        space = self.space(scene, params, vary, fix)
        return space.points(space.draw(self.samples, 0, self.corners)[0])


def open_paper(formulation: Formulation | str) -> Paper | None:
    """The paper behind a built-in formulation; None for any other."""
    f = named(formulation)
    register = read_register(f.name) if is_built_in(f) else None
    return Paper(f, register) if register else None


def _note(claim: PrintedClaim, erratum: Erratum) -> str:
    parts = [f"{erratum.title}.", claim.note]
    if claim.corrected:
        parts.append(f"Corrected: {claim.corrected}.")
    if erratum.needs:
        parts.append(f"Holds where {erratum.needs}.")
    return " ".join(filter(None, parts))
