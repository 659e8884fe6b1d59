"""The parts of a comparison, as frozen values: links, array, demand, schedule and design."""
