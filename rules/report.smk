# What `snakemake --report` shows of the results.
REPORTED = ["{name,verdict|summary}.csv", "{name}.html", "figures/{name}.png"]


use rule job as tables with:
    """Turns one site's solutions into its verdict and other tables, with intervals."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        solutions=made_by("solve"),
        iterations=made_by("converge"),
        scores=made_by("review"),
        outcomes=made_by("stress"),
        errors=made_by("locate"),
        comparison=made_by("retrace"),
        aged=made_by("ageing"),
    output:
        tables=directory(cached("tables")),


use rule job as figures with:
    """Draws one site's maps, or the figures of its results."""
    input:
        tables=made_by("tables"),
        meshes=made_by("scene"),
        paths=made_by("trace"),
        picture=made_by("render"),
        dataset=made_by("channels"),
        echoes=made_by("echo"),
    output:
        figures=directory(cached("figures")),
    resources:
        mem_mb=growing(900),
        runtime=growing(5),


use rule job as page with:
    """Joins all sites' tables and figures, and writes the report."""
    input:
        tables=made_by("tables"),
        figures=made_by("figures"),
        meshes=made_by("scene"),
        datasets=made_by("channels"),
    output:
        results=report(directory(cached("page")), patterns=REPORTED, category="Results"),


use rule job as publish with:
    """Copies the results out of the cache into results/<study>/, and keeps whatever a user has put there."""
    input:
        results=made_by("page"),
        datasets=made_by("channels"),
    output:
        # Snakemake deletes and restores what a rule declares, so the copies, which users work with, are not declared.
        marker=study.marker,
    log:
        f"results/_logs/publish/{study.folder.name}.log",
    localrule: True
    params:
        key=study.key,
