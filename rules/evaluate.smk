rule stress:
    input:
        study.inputs("stress"),
    output:
        study.output("stress"),
    log:
        study.log("stress"),
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=700,
        runtime=10,
    params:
        job=study.describe("stress"),
        title=study.title("stress"),
    message:
        "{params.title}"
    shell:
        study.command


rule retrace:
    input:
        study.inputs("retrace"),
    output:
        study.output("retrace"),
    log:
        study.log("retrace"),
    priority: 5
    conda:
        "../environment.yml"
    threads: 4
    resources:
        mem_mb=2500,
        runtime=20,
    params:
        job=study.describe("retrace"),
        title=study.title("retrace"),
    message:
        "{params.title}"
    shell:
        study.command
