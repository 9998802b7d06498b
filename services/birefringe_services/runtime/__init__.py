"""What the four services share: the server, authentication, metrics, operations and Ray."""
