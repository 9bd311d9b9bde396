"""ssvm against itself: without one of its devices, or at an earlier commit."""
