"""The schema, one module for each subject. Importing this package declares every table."""

from paretoscan_service.store.tables.access import AuditEntry, SignIn, Token
from paretoscan_service.store.tables.base import Base
from paretoscan_service.store.tables.cases import Case, SetAsideRow
from paretoscan_service.store.tables.history import EarlierScan, FamilyThreshold, HistoryUse
from paretoscan_service.store.tables.jobs import Cluster, Job, Run, RunResult
from paretoscan_service.store.tables.maps import Baseline, MapName, MapVersion, Region
from paretoscan_service.store.tables.nulls import Null, NullChunk
from paretoscan_service.store.tables.outbreaks import ConfirmedOutbreak
from paretoscan_service.store.tables.signals import Alert, Digest, Signal, SignalEvent
from paretoscan_service.store.tables.sizes import DatabaseSize
from paretoscan_service.store.tables.streams import Count, Hold, Import, Stream

__all__ = [
    "Alert",
    "AuditEntry",
    "Base",
    "Baseline",
    "Case",
    "Cluster",
    "ConfirmedOutbreak",
    "Count",
    "DatabaseSize",
    "Digest",
    "EarlierScan",
    "FamilyThreshold",
    "HistoryUse",
    "Hold",
    "Import",
    "Job",
    "MapName",
    "MapVersion",
    "Null",
    "NullChunk",
    "Region",
    "Run",
    "RunResult",
    "SetAsideRow",
    "SignIn",
    "Signal",
    "SignalEvent",
    "Stream",
    "Token",
]
