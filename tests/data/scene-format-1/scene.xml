<scene version="2.1.0">
  <!-- fluidisac format_version 1 -->
  <bsdf type="itu-radio-material" id="mat-itu_brick">
    <string name="type" value="brick" />
    <float name="thickness" value="0.1" />
  </bsdf>
  <bsdf type="itu-radio-material" id="mat-itu_concrete">
    <string name="type" value="concrete" />
    <float name="thickness" value="0.1" />
  </bsdf>
  <shape type="ply" id="mesh-buildings-itu_brick">
    <string name="filename" value="meshes/buildings-itu_brick.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-itu_brick" name="bsdf" />
  </shape>
  <shape type="ply" id="mesh-ground-itu_concrete">
    <string name="filename" value="meshes/ground-itu_concrete.ply" />
    <boolean name="face_normals" value="true" />
    <ref id="mat-itu_concrete" name="bsdf" />
  </shape>
</scene>