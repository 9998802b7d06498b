"""SplittingService: one module for each RPC."""
