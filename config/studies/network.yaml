# One sector of a fully loaded network: seven masts of three sectors, 300 m apart, with a proportionally fair scheduler.
# The users' area is wider than the sector, whose edge the buildings shape. Drops hold those for whom it is strongest.
sites:
  munich:
    from: scenes/munich.yaml
    station: {sectors: 3}
    neighbours: {hexagonal: {spacing_m: 300, rings: 1}}
    users: {count: 2000, distance_m: [20, 300], sector_deg: 150}
  grid:
    from: scenes/grid.yaml
    station: {sectors: 3}
    neighbours: {hexagonal: {spacing_m: 300, rings: 1}}
    users: {count: 3000, distance_m: [20, 300], sector_deg: 150}
objective: fair_rate
schemes: [fpa, static, slow, band]
system: {active_users: 12}
static: {extra_antennas: 1}
