"""Block-SDMM, and the terms that it takes."""
