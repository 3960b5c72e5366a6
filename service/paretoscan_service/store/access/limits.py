"""Checks that limits name what exists. One that did not would show nothing, and pass for an all-clear."""

from collections.abc import Collection

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError, listed
from paretoscan_service.definitions.limits import Limits
from paretoscan_service.store.tables import MapVersion, Region, Stream


def checked_limits(session: Session, limits: Limits) -> Limits:
    """With the map of its regions, which need not be named if only one has them."""
    maps = {name: one.map for one in session.scalars(select(Stream)) for name in (one.name, *one.members)}
    if unknown := [name for name in limits.streams if name not in maps]:
        raise InputError(f"There is no stream {listed(unknown)}. See `paretoscan streams list`.")
    regions, streams = (tuple(sorted(set(names))) for names in (limits.regions, limits.streams))
    if not regions:
        if limits.map:
            raise InputError("--map says which map the regions are on, so it needs --region.")
        return Limits(streams=streams)
    found = maps_with(session, regions, [limits.map] if limits.map else [maps[name] for name in streams])
    if len(found) > 1:
        raise InputError(f"The maps {listed(one.name for one in found)} have these regions. Give --map.")
    if "cases" in found[0].baselines:
        raise InputError(f'The map "{found[0].name}" is made of cases, so it would show them all.')
    return Limits(regions, streams, found[0].name)


def maps_with(session: Session, regions: Collection[str], among: Collection[str] = ()) -> list[MapVersion]:
    """The latest versions that have all these regions, of some maps or of all. There is at least one."""
    latest = select(func.max(MapVersion.id)).group_by(MapVersion.name)
    query = select(MapVersion).where(MapVersion.id.in_(latest)).order_by(MapVersion.name)
    lacking = {}
    for version in session.scalars(query.where(MapVersion.name.in_(among)) if among else query).all():
        known = select(Region.region).where(Region.map_version_id == version.id, Region.region.in_(regions))
        lacking[version] = sorted(set(regions) - set(session.scalars(known)))
    if not lacking:
        raise InputError(f"There is no map {listed(among)}".strip() + ". See `paretoscan maps list`.")
    if all(lacking.values()):
        nearest = min(lacking, key=lambda version: len(lacking[version]))
        raise InputError(
            f'The map "{nearest.name}" has no region {listed(lacking[nearest])}. Give its own ids.'
        )
    return [version for version, missing in lacking.items() if not missing]
