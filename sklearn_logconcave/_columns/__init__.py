"""What a column of a table is: its type, its levels, its warp and its grid."""
