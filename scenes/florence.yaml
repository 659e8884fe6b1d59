# The south-west corner of the cathedral square, facing the baptistery and the nave.
scene:
  city: florence
station:
  position_m: [-30, -72]
  height_m: 22
  bearing_deg: 60
  downtilt_deg: 10
users:
  count: 1000
  distance_m: [20, 180]
