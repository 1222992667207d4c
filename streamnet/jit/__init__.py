"""What streamnet changes in numba. No other package uses numba's private parts."""
