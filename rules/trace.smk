rule trace:
    input:
        study.inputs("trace"),
    output:
        study.output("trace"),
    log:
        study.log("trace"),
    priority: 20
    conda:
        "../environment.yml"
    threads: 4
    resources:
        mem_mb=2500,
        runtime=30,
    params:
        job=study.describe("trace"),
        title=study.title("trace"),
    message:
        "{params.title}"
    shell:
        study.command


rule echo:
    input:
        study.inputs("echo"),
    output:
        study.output("echo"),
    log:
        study.log("echo"),
    priority: 20
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=800,
        runtime=10,
    params:
        job=study.describe("echo"),
        title=study.title("echo"),
    message:
        "{params.title}"
    shell:
        study.command


rule render:
    input:
        study.inputs("render"),
    output:
        study.output("render"),
    log:
        study.log("render"),
    conda:
        "../environment.yml"
    threads: 2
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        job=study.describe("render"),
        title=study.title("render"),
    message:
        "{params.title}"
    shell:
        study.command
