"""SLEPc and SciPy behind one small interface."""
