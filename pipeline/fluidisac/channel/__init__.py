"""The field-response model, its two sources and the dataset format."""
