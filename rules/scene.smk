rule scene:
    input:
        study.inputs("scene"),
    output:
        directory(study.output("scene")),
    log:
        study.log("scene"),
    priority: 30
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=5,
    params:
        job=study.describe("scene"),
        title=study.title("scene"),
    message:
        "{params.title}"
    shell:
        study.command


rule place:
    input:
        study.inputs("place"),
    output:
        study.output("place"),
    log:
        study.log("place"),
    priority: 30
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=600,
        runtime=5,
    params:
        job=study.describe("place"),
        title=study.title("place"),
    message:
        "{params.title}"
    shell:
        study.command
