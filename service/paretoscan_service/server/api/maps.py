"""MapService."""

from typing import Any

from google.protobuf.empty_pb2 import Empty

from paretoscan.inputs.questions import DoubtError
from paretoscan.terms.nearness import NEARNESS_FILES
from paretoscan_service.client.messages import to_given, to_message
from paretoscan_service.client.requests import MAP_FILES
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.server.api.uploads import Save, unread, uploads
from paretoscan_service.store.maps import versions
from paretoscan_service.store.maps.geometry_columns import geojson_of
from paretoscan_service.store.maps.sources import MapSource
from paretoscan_service.v1 import maps_pb2 as pb
from paretoscan_service.v1.maps_pb2_grpc import MapServiceServicer


def map_source(message: pb.MapSource, save: Save) -> MapSource:
    files: dict[str, Any] = {
        field.name: save(file) for field, file in message.ListFields() if field.name in MAP_FILES
    }
    return MapSource(
        name=message.name,
        file=save(message.file),
        options=to_given(message.options),
        population_field=message.population_field or None,
        table=to_given(message.table),
        points=to_given(message.points) if message.HasField("points") else None,
        nearness={name: files.pop(name) for name in NEARNESS_FILES if name in files},
        **files,
    )


class Maps(Handlers, MapServiceServicer):
    def AddMap(self, request: pb.AddMapRequest, context: Context) -> pb.AddMapResponse:
        with uploads() as save:
            try:
                with self.transaction(request.validate_only) as session:
                    version, changed = versions.add_map(session, map_source(request.map, save), self.now())
                    return pb.AddMapResponse(map=to_message(pb.Map, version), changed=changed)
            except DoubtError as error:
                return pb.AddMapResponse(**unread(error, request.ask))

    def GetMap(self, request: pb.GetMapRequest, context: Context) -> pb.Map:
        with self.transaction() as session:
            return to_message(pb.Map, versions.get_map(session, request.name, request.version))

    def ListMaps(self, request: pb.ListMapsRequest, context: Context) -> pb.ListMapsResponse:
        with self.transaction() as session:
            page = versions.list_maps(session, paging(request))
        maps = [to_message(pb.Map, version) for version in page.items]
        return pb.ListMapsResponse(maps=maps, next_page_token=page.next_token)

    def ListRegions(self, request: pb.ListRegionsRequest, context: Context) -> pb.ListRegionsResponse:
        with self.transaction() as session:
            page = versions.list_regions(session, request.map, request.version, paging(request))
        regions = [
            to_message(pb.Region, region, geometry=None if request.omit_geometry else geojson_of(region))
            for region in page.items
        ]
        return pb.ListRegionsResponse(regions=regions, next_page_token=page.next_token)

    def DeleteMap(self, request: pb.DeleteMapRequest, context: Context) -> Empty:
        with self.transaction() as session:
            versions.delete_map(session, request.name)
        return Empty()
