# The default study's sites and cell, for the sum rate. No radar takes part, so neither does the paper's Algorithm 1.
objective: sum_rate
schemes: [fpa, static, slow, band, joint]
compare_unscheduled: true # also gives the same 4 users all the time, as most papers have them
static: {extra_antennas: 1}
