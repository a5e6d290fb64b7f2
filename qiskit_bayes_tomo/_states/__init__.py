"""States and channels as matrices, Pauli coefficients and factors, and functions of them."""
