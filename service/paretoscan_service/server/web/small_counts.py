"""Applies the rules of `access.visibility` to whatever a page's template reads for a viewer."""

import logging
from functools import partial
from typing import Any

import jinja2
from flask import g
from flask.templating import Environment

from paretoscan_service.store.access.small_counts import is_small
from paretoscan_service.store.access.visibility import COUNTS, HIDDEN, SmallCount, rule_for, visible

log = logging.getLogger(__name__)


class HidingEnvironment(Environment):
    """A hidden field prints as nothing and counts as false."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        return _visible(obj, attribute) if _is_guarded(obj) else super().getattr(obj, attribute)

    def getitem(self, obj: Any, argument: Any) -> Any:
        """Filters such as `sort` and `map` read fields through this."""
        guarded = isinstance(argument, str) and _is_guarded(obj)
        return _visible(obj, argument) if guarded else super().getitem(obj, argument)


def _is_guarded(owner: Any) -> bool:
    caller = g.get("caller")
    return bool(caller and caller.hide_under > 1) and type(owner).__module__.startswith("paretoscan")


def _visible(owner: Any, name: str) -> Any:
    kind, under = type(owner).__name__, g.caller.hide_under
    if rule_for(kind, name) is None:
        log.warning("%s.%s is hidden from viewers until access/visibility.py classifies it.", kind, name)
        return jinja2.ChainableUndefined(name=name)
    value = visible(kind, name, partial(getattr, owner), under)
    if value is not HIDDEN:
        return value
    is_count = name in COUNTS and is_small(getattr(owner, name) or 0, under)
    return SmallCount(under) if is_count else jinja2.ChainableUndefined(name=name)
