"""The verdict's sentences, and the reasons why a result has no value."""
