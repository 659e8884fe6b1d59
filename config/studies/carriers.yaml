# The same stations and users at 3.5 and 28 GHz, with the same power, elements and bandwidth.
sites:
  munich 3.5 GHz: {from: scenes/munich.yaml, frequency_hz: 3.5e9}
  munich 28 GHz: {from: scenes/munich.yaml, frequency_hz: 28e9}
  etoile 3.5 GHz: {from: scenes/etoile.yaml, frequency_hz: 3.5e9, users: {count: 600}, targets: {count: 20}}
  etoile 28 GHz: {from: scenes/etoile.yaml, frequency_hz: 28e9, users: {count: 600}, targets: {count: 20}}
drops: 40
schemes: [fpa, ao, static, slow, band, joint]
system: {active_users: null} # the paper's setting
sweeps: {region_wavelengths: [], sinr_db: []}
convergence: null
