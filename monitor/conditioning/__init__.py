"""Raw counts to band-passed Z/N/E velocity on a 1 Hz grid."""
