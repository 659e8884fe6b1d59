# Every output appears whole or not at all, so a killed run needs neither a lock nor a clean-up.
nolock: true
rerun-incomplete: true
scheduler: greedy
quiet: [reason, host]
