"""AccessService."""

from datetime import UTC

from paretoscan_service.client.messages import to_message, to_values
from paretoscan_service.definitions.limits import Limits
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.store.access import audit, tokens
from paretoscan_service.v1 import access_pb2 as pb
from paretoscan_service.v1.access_pb2_grpc import AccessServiceServicer


class Access(Handlers, AccessServiceServicer):
    def CreateToken(self, request: pb.CreateTokenRequest, context: Context) -> pb.CreateTokenResponse:
        new = request.token
        expiry = new.expire_time.ToDatetime(UTC) if new.HasField("expire_time") else None
        limits = Limits(tuple(new.regions), tuple(new.streams), new.map or None)
        with self.transaction() as session:
            token, secret = tokens.create_token(
                session, new.name, to_values(new)["role"], self.now(), expiry, cases=new.cases, limits=limits
            )
        return pb.CreateTokenResponse(token=to_message(pb.Token, token), secret=secret)

    def ListTokens(self, request: pb.ListTokensRequest, context: Context) -> pb.ListTokensResponse:
        with self.transaction() as session:
            page = tokens.list_tokens(session, paging(request))
        found = [to_message(pb.Token, token) for token in page.items]
        return pb.ListTokensResponse(tokens=found, next_page_token=page.next_token)

    def RevokeToken(self, request: pb.RevokeTokenRequest, context: Context) -> pb.Token:
        with self.transaction() as session:
            return to_message(pb.Token, tokens.revoke_token(session, request.name, self.now()))

    def ListAuditEntries(
        self, request: pb.ListAuditEntriesRequest, context: Context
    ) -> pb.ListAuditEntriesResponse:
        with self.transaction() as session:
            page = audit.list_entries(session, request.token, paging(request))
        found = [to_message(pb.AuditEntry, entry) for entry in page.items]
        return pb.ListAuditEntriesResponse(audit_entries=found, next_page_token=page.next_token)
