"""Finding a job, which both its runs and its signals need."""

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from paretoscan_service.definitions.errors import NotFoundError
from paretoscan_service.store.limits.sessions import limits_of
from paretoscan_service.store.tables import Job

_MEMBERS = select(Job.members).where(Job.name == bindparam("name"))


def get_job(session: Session, name: str, *, lock: bool = False) -> Job:
    if job := session.get(Job, name, with_for_update={"key_share": True} if lock else None):
        return job
    raise NotFoundError(f'There is no job "{name}". See `paretoscan jobs list`.')


def with_members(session: Session, name: str) -> list[str]:
    """The names of a job and of the family that it defines, for listing what they found."""
    members = None if limits_of(session) else session.connection().scalar(_MEMBERS, {"name": name})
    return [name, *(get_job(session, name).members if members is None else members)]
