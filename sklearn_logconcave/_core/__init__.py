"""Tools that know no statistics: checks, containers, random streams, threads and saving."""
