"""Search, uncertainty and the workflows built on them."""
