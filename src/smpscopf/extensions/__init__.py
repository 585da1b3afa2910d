"""Users' additions to the model, and the whole model in Pyomo. docs/extensions.md is the manual."""
