use rule job as channels with:
    """Turns traced or imported paths into the field-response dataset; at a statistical site, draws them."""
    input:
        meshes=made_by("scene"),
        paths=made_by("trace"),
    output:
        dataset=cached("channels", ".nc"),
    priority: 20
