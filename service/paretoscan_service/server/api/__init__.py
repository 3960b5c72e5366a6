"""The gRPC API. Each handler converts a request, calls a plain function, and converts the answer."""
