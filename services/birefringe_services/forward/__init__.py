"""ForwardService: one module for each RPC."""
