"""Where the station, the users and the targets stand in a scene."""
