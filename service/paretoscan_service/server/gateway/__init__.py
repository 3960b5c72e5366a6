"""The API as JSON over HTTP. All of it is derived from the protos, and every call passes gRPC's guard."""
