rule channels:
    input:
        study.inputs("channels"),
    output:
        study.output("channels"),
    log:
        study.log("channels"),
    priority: 20
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        job=study.describe("channels"),
        title=study.title("channels"),
    message:
        "{params.title}"
    shell:
        study.command
