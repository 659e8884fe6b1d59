# Every output appears whole or not at all, so a killed run needs neither a lock nor a clean-up.
nolock: true
# An output's name says all that went into it, so one that exists is never made again. If Snakemake did rerun it, after a
# kill or with another Python, it would end the run there: the later jobs ignore the times of their inputs.
ignore-incomplete: true
rerun-triggers: [mtime, params]
scheduler: greedy
quiet: [reason, host]
logger: fluidisac # a line for each stage; --verbose shows Snakemake's own log
# All but `source-cache`, which lies in the home folder, and that may be read-only.
shared-fs-usage: [persistence, input-output, sources, software-deployment, software-deployment-cache, storage-local-copies]
