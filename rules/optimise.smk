rule fit:
    input:
        study.inputs("fit"),
    output:
        study.output("fit"),
    log:
        study.log("fit"),
    priority: 15
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=700,
        runtime=20,
    params:
        job=study.describe("fit"),
        title=study.title("fit"),
    message:
        "{params.title}"
    shell:
        study.command


rule solve:
    input:
        study.inputs("solve"),
    output:
        study.output("solve"),
    log:
        study.log("solve"),
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=700,
        runtime=30,
    params:
        job=study.describe("solve"),
        title=study.title("solve"),
    message:
        "{params.title}"
    shell:
        study.command


rule converge:
    input:
        study.inputs("converge"),
    output:
        study.output("converge"),
    log:
        study.log("converge"),
    priority: 10
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=700,
        runtime=30,
    params:
        job=study.describe("converge"),
        title=study.title("converge"),
    message:
        "{params.title}"
    shell:
        study.command
