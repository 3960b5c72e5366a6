"""What the engine and the service may ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from paretoscan.terms.errors import InputError
from paretoscan.terms.periods import Period
from paretoscan.terms.settings.fields import ScanOptions

if TYPE_CHECKING:  # Checking a command's flags must not wait for pandas.
    from paretoscan.models.study.evidence import Evidence
    from paretoscan.models.study.expectation import Expectation
    from paretoscan.models.study.tidy import Rows


class Model(ABC):
    """Says what cases to expect when there is no cluster, how to score a zone, and how to draw null data."""

    needs: tuple[str, ...] = ()
    """Baseline tables of which it needs one, the usual one first: population, expected or controls."""
    options: ClassVar[tuple[str, ...]] = ()
    """Which it takes, of the settings that only some models do."""
    implies: ClassVar[Mapping[str, Any]] = {}
    """Settings that choosing it sets, unless they are given too."""
    knows_people_at_risk: ClassVar[bool] = True
    """If so, a region that expects no case has no data. If not, it has merely had no case yet."""
    learns: ClassVar[bool] = False
    """Whether the window is only the longest baseline to learn from. Such a model warns of a short one."""
    keeps_baseline: ClassVar[bool] = False
    """Whether a signal can be judged, for as long as it lasts, against what was usual before it."""
    takes_denominators: ClassVar[bool] = False
    """Whether it judges rates, where the cases come with denominators."""
    takes_measurements: ClassVar[bool] = False
    """If so, it takes nothing else, and what it calls cases is the number of measurements."""
    own_score: ClassVar[bool] = False
    """If so, it scores zones by `Sums` of its own, and not by observed and expected cases."""
    counts_cases: bool = True
    """Whether more rows mean more disease. They do not if they are tests, or measurements."""
    subject: ClassVar[str] = "rates"
    """What is high or low in a cluster."""

    def __init__(self, settings: ScanOptions) -> None:
        self.settings = settings

    def objection(self) -> str | None:
        """Why the settings do not suit it, with the cure."""
        return None

    def check_content(self, is_measured: bool) -> None:
        if is_measured and not self.takes_measurements:
            raise InputError(f"Measurements need --model measurement, not {self.settings.model}.")
        if self.takes_measurements and not is_measured:
            raise InputError(f"--model {self.settings.model} needs measurements. Give --value-column.")

    def defaults(self) -> dict[str, Any]:
        """Values for settings that are None. They outrank the method's own."""
        return {}

    def longest_window(self, period: Period, scanned: int) -> int:
        """The most periods in a cluster, when --max-periods is not given."""
        return scanned // 2

    def window_lengths(self, period: Period, shortest: int, longest: int) -> Iterable[int]:
        """The numbers of periods that a cluster is sought over."""
        return range(shortest, longest + 1)

    def tables(self, available: Collection[str]) -> list[str]:
        """The baseline tables that it uses, of those at hand."""
        return [kind for kind in self.needs if kind in available]

    def arrange(self, tables: "dict[str, Rows]") -> "dict[str, Rows]":
        """The tables as it takes them, by kind."""
        return tables

    @property
    def weighs_periods(self) -> bool:
        """Whether a period is expected to have cases by its length, and not by its own total."""
        return False

    def strata(self, tables: "dict[str, Rows]", warnings: list[str]) -> list[str]:
        """The columns that its expected counts adjust for."""
        if self.settings.adjust:
            raise InputError("--adjust needs a population by strata, or a model that needs only dated cases.")
        return []

    @abstractmethod
    def expect(self, evidence: "Evidence") -> "Expectation":
        """The expected counts, the score and the null draws. Refuses evidence that it cannot use."""

    def null_key(self, expectation: "Expectation") -> dict[str, tuple[object, ...]]:
        """Its part of a null's key. Each name completes the sentence "… changed"."""
        shares = expectation.region_shares, expectation.searched_shares
        return {"the expected counts": (*shares, *expectation.draws.ingredients, expectation.score)}
