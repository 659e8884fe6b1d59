# The paper's set-up and its three figures, at 1,000 independent realisations a point.
sites:
  paper:
    statistical: {users: 4000}
drops: 1000
schemes: [fpa, sparse, rp, aps, ao, static, joint]
system: {active_users: null} # four users all the time, and no scheduler
optimiser: {effort: 1}
static: {training_drops: 1000}
sweeps:
  region_wavelengths: [1, 2, 3, 4, 5, 6, 7, 8]
  sinr_db: [0, 2.5, 5, 7.5, 10, 12.5, 15]
convergence:
  antennas: [4, 6, 8]
  iterations: 300
robust: null
stress: null
retrace: null
ageing: null
