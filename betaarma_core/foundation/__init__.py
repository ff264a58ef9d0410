"""What every room uses: array types, errors, argument checks, random streams and result tables."""
