# Every stage on very little, to check an installation.
sites:
  street:
    scene: {grid: {blocks: 2, lots: 1}}
    station: {position_m: [3, -40], height_m: 12}
    users: {count: 12, distance_m: [10, 90]}
    targets: {type: drone, count: 3, height_m: 35, distance_m: [30, 80]}
  statistical:
    statistical: {users: 40}
drops: 6
schemes: [fpa, static, slow, band, joint]
system: {users: 2, active_users: null} # the paper's setting, as the smallest cell takes twice as long
tracing: {rays: 20000, max_depth: 2}
optimiser: {effort: 0.2}
static: {training_drops: 6, extra_antennas: 1}
sweeps: {region_wavelengths: [1, 2], sinr_db: [0, 10]}
convergence: {antennas: [4], iterations: 10}
stress: {draws: 20, subcarriers: 3}
retrace: {drops: 1}
