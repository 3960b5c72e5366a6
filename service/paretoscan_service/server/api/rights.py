"""The right that each RPC needs. One that is not listed here is refused to everyone."""

from paretoscan_service.store.access.roles import Right

OPEN = ("/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch")
"""The only methods that need no token. They tell nothing but whether the daemon is well."""

_METHODS: dict[Right, str] = {
    "describe": "ServerReflectionInfo GetMap ListMaps ListRegions GetStream ListStreams ListImports",
    "view": (
        "GetJob ListJobs GetRun ListRuns WatchRun ExportReport ListClusters GetSignal ListSignals "
        "ListSignalEvents WatchSignals ListAlerts GetStatus DescribeCases ListCounts"
    ),
    "feed": "ImportCounts PullCounts",
    "respond": "AcknowledgeSignal DismissSignal AnnotateSignal AssignSignal CloseSignal ExplainJob",
    "operate": (
        "AddMap CreateStream UpdateStream WithdrawImport CreateJob UpdateJob Apply BacktestJob RunJob "
        "RepeatRun CancelRun ExcludeSignal SendTestAlert "
        "ListHolds AcceptHold DiscardHold WithdrawCases "
        "ReviewJob CreateOutbreak ImportOutbreaks ListOutbreaks DeleteOutbreak"
    ),
    "cases": "ListCases ListSetAsideRows MendRows",
    "administer": (
        "DeleteMap DeleteStream DeleteJob CreateToken ListTokens RevokeToken ListAuditEntries EraseCases"
    ),
}
RIGHTS = {method: right for right, methods in _METHODS.items() for method in methods.split()}

WHEN_LIMITED = {
    **dict.fromkeys(["ServerReflectionInfo", "GetMap", "ListMaps", "ListRegions", "GetStatus"], True),
    **dict.fromkeys(["GetStream", "ListStreams", "GetJob", "ListJobs", "ListAlerts", "ListCounts"], True),
    **dict.fromkeys(["GetRun", "ListRuns", "WatchRun", "ExportReport", "ListClusters"], True),
    **dict.fromkeys(["GetSignal", "ListSignals", "ListSignalEvents", "WatchSignals"], True),
    **dict.fromkeys(["AcknowledgeSignal", "DismissSignal", "AnnotateSignal", "AssignSignal"], True),
    **dict.fromkeys(["CloseSignal", "ListCases", "DescribeCases"], True),
    "ExplainJob": True,  # It scans the whole map, and cuts what it tells.
    **dict.fromkeys(["ListImports", "ListSetAsideRows", "MendRows"], False),  # They tell of whole files.
}
"""Whether a token that is limited to regions or streams may call it. One that is not listed is refused.

True is right for an RPC that only reads through its session, which `store.limits` holds to those limits."""


def is_audited(method: str) -> bool:
    """Whether a method changes or triggers something, or shows single cases."""
    if RIGHTS[method] == "cases":
        return True
    return RIGHTS[method] not in ("describe", "view") and not method.startswith("List")
