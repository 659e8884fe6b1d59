# The eastern rim of the Place de l'Étoile, facing the arch, with drones overhead.
scene:
  city: etoile
station:
  position_m: [30, 12]
  height_m: 25
  bearing_deg: 280
  downtilt_deg: 6
users:
  count: 1250 # enough for the default study to draw each user about once, which narrows its interval
  distance_m: [20, 300]
targets:
  type: drone
  count: 96
  height_m: 45
  distance_m: [60, 120]
  sector_deg: 90
