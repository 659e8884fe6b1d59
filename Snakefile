# scene -> paths -> channel dataset -> solutions -> report. docs/architecture.md draws the rules' graph.

from fluidisac.study.workflow import Study

study = Study(workflow)
cached, growing, made_by = study.cached, study.growing, study.made_by


rule all:
    """The study's results, in results/<study>/."""
    default_target: True
    input:
        study.everything,


include: "rules/job.smk"
include: "rules/scene.smk"
include: "rules/trace.smk"
include: "rules/channels.smk"
include: "rules/optimise.smk"
include: "rules/evaluate.smk"
include: "rules/report.smk"


onerror:
    study.failed = True
