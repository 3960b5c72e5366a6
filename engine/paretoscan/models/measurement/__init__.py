"""The measurement model: each site's values are judged against its own past, on a log scale.

`docs/rates.md` gives the method.
"""

from typing import TYPE_CHECKING

from paretoscan.models.forecast import Forecast
from paretoscan.terms.errors import flag
from paretoscan.terms.settings.combinations import summing_subject

if TYPE_CHECKING:  # Checking a command's flags must not wait for pandas.
    from paretoscan.models.study.evidence import Evidence
    from paretoscan.models.study.expectation import Expectation

_FOR_COUNTS = ("min_cases", "adjust", "adjust_absence", "adjust_delay", "rule", "overlap", "include_temporal")


class Measurement(Forecast):
    options = ("break_date", "exclude_baseline")
    knows_people_at_risk = True
    counts_cases = False
    takes_measurements = True
    subject = "values"

    def objection(self) -> str | None:
        settings = self.settings
        is_plain = settings.method != "temporal" and not summing_subject(settings)
        if (settings.time, settings.direction) != ("prospective", "high") or not is_plain:
            return "The measurement model looks for places whose latest values are high, in one data set."
        for name in _FOR_COUNTS:
            if (value := getattr(settings, name)) and value != type(settings).model_fields[name].default:
                return f"{flag(name)} is for counts, not for measurements."
        return None

    def expect(self, evidence: "Evidence") -> "Expectation":
        from paretoscan.models.measurement.fit import expect

        return expect(evidence)
