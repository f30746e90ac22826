"""What users state, read and checked: model files, parameters and groups."""
