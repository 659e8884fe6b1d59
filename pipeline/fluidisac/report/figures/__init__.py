"""The figures of a study, and the preview of a scene."""
