"""The configuration: strict, frozen models and their YAML form."""
