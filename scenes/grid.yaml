# A mast on a crossing of a generated street grid, facing along a street.
scene:
  grid:
    blocks: 8
    block_m: 60
    street_m: 24
    height_m: [8, 20]
    materials: [concrete, brick, glass]
station:
  position_m: [4, -5]
  height_m: 30
  bearing_deg: 10
  downtilt_deg: 8
users:
  count: 1000
  distance_m: [20, 170]
