use rule job as review with:
    """Judges a block of designs again: with coupling, against clutter, and for lobes away from the target."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        clutter=made_by("clutter"),
        solutions=made_by("solve"),
    output:
        scores=cached("review", ".parquet"),
    resources:
        mem_mb=growing(700),
        runtime=growing(10),


use rule job as stress with:
    """Tries a block of designs under errors of channel, position and angle, and off the carrier."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        solutions=made_by("solve"),
    output:
        outcomes=cached("stress", ".parquet"),
    resources:
        mem_mb=growing(700),
        runtime=growing(10),


use rule job as locate with:
    """Estimates the target's direction from noisy echoes of a block of designs, to set the error beside its bound."""
    input:
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        solutions=made_by("solve"),
    output:
        errors=cached("locate", ".parquet"),
    resources:
        mem_mb=growing(700),
        runtime=growing(20),


use rule job as retrace with:
    """Traces again from real antennas at the designed positions, to test the plane-wave model."""
    input:
        meshes=made_by("scene"),
        users=made_by("place"),
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        solutions=made_by("solve"),
    output:
        comparison=cached("retrace", ".parquet"),
    priority: 5
    threads: study.tracing_threads
    resources:
        mem_mb=growing(2500),
        runtime=growing(20),


use rule job as ageing with:
    """Moves every user by one distance, traces again, and judges the old layouts with new groups and beams."""
    input:
        meshes=made_by("scene"),
        users=made_by("place"),
        dataset=made_by("channels"),
        echoes=made_by("echo"),
        solutions=made_by("solve"),
    output:
        scores=cached("ageing", ".parquet"),
    priority: 5
    resources:
        mem_mb=growing(2500),
        runtime=growing(30),
