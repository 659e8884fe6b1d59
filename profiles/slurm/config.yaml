# Use with `--profile profiles/slurm`. The working folder, the cache and the environment must be on shared storage.
# If your cluster needs them, add: default-resources: [slurm_account=NAME, slurm_partition=NAME]
executor: slurm
jobs: 50
cores: 4 # of one submission
latency-wait: 60
retries: 2 # each time with three times the memory and the time
# Most jobs take seconds, so they go to the queue in groups that take minutes.
groups:
  - scene=site
  - place=site
  - masts=site
  - trace=site
  - interference=site
  - echo=site
  - clutter=site
  - render=site
  - channels=site
  - fit=drops
  - solve=drops
  - review=drops
  - stress=drops
  - locate=drops
  - converge=drops
  - tables=report
  - figures=report
  - page=report
group-components:
  - drops=16
