use rule job as fit with:
    """Fits the best fixed layout for each fold of users, on the other folds."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        earlier=made_by("fit"),
    output:
        layouts=cached("fit", ".npz"),
    priority: 15
    resources:
        mem_mb=growing(700),
        runtime=growing(20),


use rule job as solve with:
    """Solves a block of drops with one scheme, ours or a user's, and judges its layouts over the band."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        layouts=made_by("fit"),
    output:
        solutions=cached("solve", ".parquet"),
    resources:
        mem_mb=growing(700),
        runtime=growing(30),


use rule job as converge with:
    """Records every iteration of one scheme, for a block of drops."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        layouts=made_by("fit"),
    output:
        iterations=cached("converge", ".parquet"),
    priority: 10
    resources:
        mem_mb=growing(700),
        runtime=growing(30),
