# An output is an entry of the cache, named by a digest of all that determines it:
#   cached("trace", ".npz")  is  <cache>/trace/{entry}.npz
#   made_by("trace")         is  the entries of that rule which the plan gives this job; there may be none


wildcard_constraints:
    entry=r"[0-9a-f]{24}(/\d+-\d+)?",


rule job:
    """What every rule below shares. It runs stages/<rule>.py, with the settings in the file params.job."""
    log:
        "results/_logs/{stage}/{entry}.log",
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=growing(700),
        runtime=growing(5),
    params:
        job=study.describe,
        title=study.title,
    message:
        "{params.title}"
    shell:
        study.command
