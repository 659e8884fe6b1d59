"""The arguments of each stage, as a type of its own. The plan builds them without importing what the stages need.

A Path in them is a user's file or the output of an earlier job. They hold nothing that the stage does not read, as they
name its output in the cache.
"""

from fluidisac.settings import Section

Block = tuple[int, int]  # the first of some drops or users, and the one after the last


class Arguments(Section):
    @property
    def stage(self) -> str:
        """The name of its rule, and of its module in `stages`: `trace` for a TraceJob."""
        return type(self).__name__.removesuffix("Job").lower()
