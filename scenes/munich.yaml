# The roof of the town hall, facing the open Marienhof and the streets behind it.
scene:
  city: munich
station:
  position_m: [8.5, 21]
  height_m: 27
  bearing_deg: 25
  downtilt_deg: 10
users:
  count: 1000
  distance_m: [20, 200]
