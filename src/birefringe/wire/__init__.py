"""What both ends of the gRPC API share: connections, errors, and the encoding of tables and results."""
