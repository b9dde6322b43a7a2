"""The busy period of an M/G/1 queue."""
