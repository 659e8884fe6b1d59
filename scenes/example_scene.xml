<scene version="2.1.0">
  <bsdf type="diffuse" id="mat-itu_concrete"/>
  <bsdf type="diffuse" id="mat-Material.003"/>
  <shape type="rectangle" id="ground">
    <transform name="to_world"><scale value="150"/></transform>
    <ref id="mat-itu_concrete" name="bsdf"/>
  </shape>
  <shape type="cube" id="hall">
    <transform name="to_world"><scale x="30" y="10" z="8"/><translate y="60" z="8"/></transform>
    <ref id="mat-Material.003" name="bsdf"/>
  </shape>
</scene>
