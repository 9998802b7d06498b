"""Finding the models that fit best."""
