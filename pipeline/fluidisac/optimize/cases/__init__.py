"""Cases, each one slot of users on one subcarrier, in the form in which the kernels take them."""
