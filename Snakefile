# scene -> paths -> channel dataset -> solutions -> report. See docs/architecture.md.

from fluidisac.study.workflow import Study

study = Study(workflow)


wildcard_constraints:
    entry=r"[0-9a-f]{24}(/\d+-\d+)?",


rule all:
    default_target: True
    input:
        study.everything,


include: "rules/scene.smk"
include: "rules/trace.smk"
include: "rules/channels.smk"
include: "rules/optimise.smk"
include: "rules/evaluate.smk"
include: "rules/report.smk"


onerror:
    study.repeat_errors()
