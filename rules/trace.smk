use rule job as trace with:
    """Traces the paths from the station to a block of users."""
    input:
        meshes=made_by("scene"),
        users=made_by("place"),
    output:
        paths=cached("trace", ".npz"),
    priority: 20
    threads: study.tracing_threads
    resources:
        mem_mb=growing(2500),
        runtime=growing(30),


use rule job as interference with:
    """Traces every mast for its power alone, and gives a block of users their interference and their sector."""
    input:
        meshes=made_by("scene"),
        users=made_by("place"),
        sectors=made_by("masts"),
    output:
        powers=cached("interference", ".npz"),
    priority: 20
    threads: study.tracing_threads
    resources:
        mem_mb=growing(2500),
        runtime=growing(60),


use rule job as echo with:
    """Finds each target's direction, and the strength of its echo."""
    input:
        meshes=made_by("scene"),
        targets=made_by("place"),
    output:
        echoes=cached("echo", ".npz"),
    priority: 20
    resources:
        mem_mb=growing(800),
        runtime=growing(10),


use rule job as clutter with:
    """Traces the scene's own echo back to the station, from smooth and rough surfaces."""
    input:
        meshes=made_by("scene"),
        station=made_by("place"),
    output:
        paths=cached("clutter", ".npz"),
    priority: 10
    threads: study.tracing_threads
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),


use rule job as render with:
    """Renders the site for the report."""
    input:
        meshes=made_by("scene"),
        users=made_by("place"),
    output:
        picture=cached("render", ".npz"),
    threads: 2
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
