"""From a table of recalls to a checked sample: pandas in, arrays out."""
