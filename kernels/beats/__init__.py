"""Finding the heartbeats, and the shapes and bounds of their QRS complexes."""
