"""The earth model, survey geometry and multicomponent records."""
