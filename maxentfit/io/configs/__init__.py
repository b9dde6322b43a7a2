"""Files that users write: moment files, potential sets, rules and specs."""
