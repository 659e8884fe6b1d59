# A site from a Mitsuba scene, with a material that has to be mapped.
scene:
  file: example_scene.xml
  materials: {Material.003: brick}
station:
  position_m: [0, 0]
  height_m: 12
users:
  distance_m: [15, 100]
