"""Field devices behind one small interface: read points, write outputs."""
