"""The field-response model, its sources and the dataset format."""
