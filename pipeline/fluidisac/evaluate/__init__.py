"""A site's drops as problems, and what becomes of their solutions under error."""
