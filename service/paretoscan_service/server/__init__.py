"""The daemon, and the ways into it: gRPC, HTTP and the console."""
