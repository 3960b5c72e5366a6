"""What the models of observations with an outcome share."""

from abc import abstractmethod
from typing import ClassVar

from paretoscan.models.interface import Model
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation
from paretoscan.models.study.observations import expectation_of
from paretoscan.models.study.sums import Sums
from paretoscan.models.study.tidy import Rows
from paretoscan.terms.errors import InputError


class OutcomeModel(Model):
    options: ClassVar[tuple[str, ...]] = ("outcome",)
    knows_people_at_risk = False
    counts_cases = False
    own_score = True

    def objection(self) -> str | None:
        settings = self.settings
        if settings.outcome is None:
            return f"--model {settings.model} needs --outcome, the column with each observation's outcome."
        if settings.min_relative_risk > 1:
            return f"--model {settings.model} takes no --min-relative-risk."
        return None

    def strata(self, tables: dict[str, Rows], warnings: list[str]) -> list[str]:
        if self.settings.adjust:
            raise InputError(
                f"--model {self.settings.model} adjusts for a column with --streams-by COLUMN "
                "--adjust-streams, not with --adjust."
            )
        return []

    @abstractmethod
    def sums(self, evidence: Evidence) -> Sums:
        """The observations, as channels."""

    def expect(self, evidence: Evidence) -> Expectation:
        return expectation_of(evidence, self.sums(evidence))
