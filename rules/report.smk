rule tables:
    input:
        study.inputs("tables"),
    output:
        directory(study.output("tables")),
    log:
        study.log("tables"),
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=600,
        runtime=5,
    params:
        job=study.describe("tables"),
        title=study.title("tables"),
    message:
        "{params.title}"
    shell:
        study.command


rule figures:
    input:
        study.inputs("figures"),
    output:
        directory(study.output("figures")),
    log:
        study.log("figures"),
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=900,
        runtime=5,
    params:
        job=study.describe("figures"),
        title=study.title("figures"),
    message:
        "{params.title}"
    shell:
        study.command


rule page:
    input:
        study.inputs("page"),
    output:
        directory(study.output("page")),
    log:
        study.log("page"),
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=700,
        runtime=5,
    params:
        job=study.describe("page"),
        title=study.title("page"),
    message:
        "{params.title}"
    shell:
        study.command


REPORTED = ("verdict.csv", "summary.csv", "report.html", "figures")


rule publish:
    input:
        study.inputs("publish"),
    output:
        # Without `update`, Snakemake would delete these first, with whatever a user has put into them.
        report(update(f"{study.folder}/verdict.csv"), category="Results"),
        report(update(f"{study.folder}/summary.csv"), category="Results"),
        report(update(f"{study.folder}/report.html"), category="Results"),
        report(update(directory(f"{study.folder}/figures")), patterns=["{name}.png"], category="Figures"),
        [update(name) for name in study.results if not name.endswith(REPORTED)],
        study.marker,
    log:
        study.log("publish"),
    localrule: True
    conda:
        "../environment.yml"
    threads: 1
    resources:
        mem_mb=200,
    params:
        job=study.describe("publish"),
        key=study.key,
    message:
        "publish"
    shell:
        study.command
