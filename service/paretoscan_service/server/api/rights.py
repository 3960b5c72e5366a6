"""The right that each RPC needs. One that is not listed here is refused to everyone."""

from paretoscan_service.store.access.roles import Right

OPEN = ("/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch")
"""The only methods that need no token. They tell nothing but whether the daemon is well."""

_METHODS: dict[Right, str] = {
    "describe": "ServerReflectionInfo GetMap ListMaps ListRegions GetStream ListStreams ListImports",
    "view": (
        "GetJob ListJobs GetRun ListRuns WatchRun ExportReport ListClusters GetSignal ListSignals "
        "ListSignalEvents WatchSignals ListAlerts GetStatus DescribeCases"
    ),
    "feed": "ImportCounts PullCounts",
    "operate": (
        "AssignSignal CloseSignal ExcludeSignal "
        "AddMap CreateStream UpdateStream WithdrawImport CreateJob UpdateJob Apply BacktestJob RunJob "
        "RepeatRun CancelRun AcknowledgeSignal DismissSignal AnnotateSignal SendTestAlert "
        "ListHolds AcceptHold DiscardHold WithdrawCases"
    ),
    "cases": "ListCases ListSetAsideRows MendRows",
    "administer": (
        "DeleteMap DeleteStream DeleteJob CreateToken ListTokens RevokeToken ListAuditEntries EraseCases"
    ),
}
RIGHTS = {method: right for right, methods in _METHODS.items() for method in methods.split()}


def is_audited(method: str) -> bool:
    """Whether a method changes or triggers something, or shows single cases."""
    if RIGHTS[method] == "cases":
        return True
    return RIGHTS[method] not in ("describe", "view") and not method.startswith("List")
