use rule job as scene with:
    """Builds a site's meshes from a map, a Mitsuba file, one of Sionna's cities or a generated grid."""
    output:
        meshes=directory(cached("scene")),
    priority: 30
    resources:
        mem_mb=growing(1500),
        runtime=growing(5),


use rule job as place with:
    """Stands the station in the scene, with its users, with its targets, or alone."""
    input:
        meshes=made_by("scene"),
    output:
        positions=cached("place", ".npz"),
    priority: 30


use rule job as masts with:
    """Stands the neighbours' masts in the scene, and lists all sectors, ours first."""
    input:
        meshes=made_by("scene"),
    output:
        sectors=cached("masts", ".npz"),
    priority: 30
