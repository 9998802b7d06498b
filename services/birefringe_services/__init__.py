"""The gRPC services and the command line."""
