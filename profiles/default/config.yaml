# Every output appears whole or not at all, so a killed run needs neither a lock nor a clean-up.
nolock: true
rerun-incomplete: true
scheduler: greedy
quiet: [reason, host]
logger: fluidisac # a line for each stage; --verbose shows Snakemake's own log
# All but `source-cache`, which lies in the home folder, and that may be read-only.
shared-fs-usage: [persistence, input-output, sources, software-deployment, software-deployment-cache, storage-local-copies]
