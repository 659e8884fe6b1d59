# Every scheme, and the field's usual rivals, by what they deliver against their CPU time. See docs/your-scheme.md.
sites:
  munich: scenes/munich.yaml
  statistical: scenes/statistical.yaml
drops: 100
schemes:
  - fpa
  - sparse
  - rp
  - aps
  - ao
  - static
  - slow
  - ports
  - band
  - joint
  - schemes/swarm.py:swarm
  - schemes/gradient.py:gradient # needs TensorFlow: the extra `tf`, which `make benchmark` installs
  - schemes/learned.py:learned # needs it too
benchmark: true
system: {active_users: null} # the paper's setting, for which the rivals were made
optimiser: {effort: 1}
static: {extra_antennas: 0}
robust: null
sweeps: {region_wavelengths: [], sinr_db: [], antennas: []}
convergence: null
stress: null
retrace: null
