"""The part of the public API that is for notebooks: tracing a site, running a study and plotting."""
