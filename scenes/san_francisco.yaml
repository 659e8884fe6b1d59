# A mast at the corner of a park in North Beach, facing across it and up the hill.
scene:
  city: san_francisco
station:
  position_m: [150, 90]
  height_m: 25
  bearing_deg: 240
  downtilt_deg: 5
users:
  count: 1000
  distance_m: [20, 220]
