"""What a competent user would write with NumPy and SciPy. Nothing here imports the package."""
