use rule job as channels with:
    """Turns traced or imported paths into the field-response dataset; at a statistical site, draws them."""
    input:
        meshes=made_by("scene"),
        paths=made_by("trace"),
        sectors=made_by("masts"),
        powers=made_by("interference"),
    output:
        dataset=cached("channels", ".nc"),
    priority: 20


use rule job as export with:
    """Writes the drops of all sites into a file for MATLAB. Only `fluidisac export` asks for it."""
    input:
        datasets=made_by("channels"),
        echoes=made_by("echo"),
    output:
        drops=cached("export", ".mat"),
