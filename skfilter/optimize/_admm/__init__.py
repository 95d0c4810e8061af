"""The filter ADMM engine, and the plain ADMM that it is compared with."""
