"""The models of what is expected when there is no cluster. Each loads on first use."""

from importlib import import_module

from paretoscan.models.interface import Model
from paretoscan.terms.errors import flag
from paretoscan.terms.settings.combinations import summing_faults
from paretoscan.terms.settings.fields import ScanOptions
from paretoscan.terms.settings.traits import values_with

MODELS = {
    "poisson": "a population",
    "bernoulli": "controls",
    "permutation": "dates",
    "baseline": "dated cases",
    "forecast": "a history of dated cases",
    "uniform": "dates",
    "trend": "a population and dates",
    "normal": "measurements",
    "ordinal": "ordered categories",
    "multinomial": "categories",
    "exponential": "survival times",
    "measurement": "a history of values by site",
}
"""Each model's name, with what it needs. The module of that name holds its class, such as `Poisson`."""

_MODEL_FOR = {"rates": "baseline", "measurements": "measurement"}
"""The model that a table implies, if it holds more than counts."""


def implied_by(content: str) -> dict[str, str]:
    return {"model": _MODEL_FOR[content]} if content in _MODEL_FOR else {}


def model_class(name: str) -> type[Model]:
    return getattr(import_module(f"paretoscan.models.{name}"), name.title())


def model_of(settings: ScanOptions) -> Model:
    return model_class(settings.model)(settings)


def model_objection(settings: ScanOptions) -> str | None:
    """Why the settings do not suit their model."""
    asked = {name: flag(name) for name, value in values_with("per_model", settings).items() if value}
    if settings.regularity == "case-connectivity":
        asked["case-connectivity"] = "case-connectivity weighs cases against controls, so it"
    if not asked and "model" not in settings.model_fields_set:
        return None  # The default model suits all other settings, and loading it would load pandas.
    model = model_of(settings)
    for option, subject in asked.items():
        if option not in model.options:
            users = [name for name in MODELS if option in model_class(name).options]
            return f"{subject} needs --model {' or '.join(users)}."
    faults = summing_faults(settings, f"--model {settings.model}") if model.own_score else []
    return model.objection() or next(iter(faults), None)


def models_using(table: str) -> list[str]:
    """The names of the models that need a kind of baseline table, or can do with it."""
    return [name for name in MODELS if table in model_class(name).needs]
