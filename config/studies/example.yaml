# The results section of a paper on one algorithm. See docs/example.md.
sites:
  example: {statistical: {users: 800}}
drops: 200
judged_on: carrier # as most papers do
system: {active_users: null} # four users all the time, and no scheduler
robust: null
coupling: null

schemes:
  - {scheme: "schemes/greedy.py:greedy", name: proposed, with: {trials: 60}}
  - ao
  - aps
  - rp
  - ula
  - fpa
  - {scheme: fpa, precoder: zf}
compare_to: [aps]
labels: {proposed: Proposed, ao: AO, aps: APS, rp: RP, ula: ULA, fpa: FPA, fpa_zf: FPA with ZF}

sweeps:
  sinr_db: [0, 5, 10, 15]
  region_wavelengths: [1.5, 2, 3, 4]
convergence: {schemes: [proposed, ao], iterations: 10}
