"""Array kernels that know nothing of IDI."""
