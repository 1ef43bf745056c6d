"""Maximum likelihood by EM, from many starts. Everything here is in standard units."""
