"""InversionService: one module for each RPC."""
