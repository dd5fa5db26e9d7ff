"""The classical tempered stable law, whose density is the Fourier transform of its characteristic function."""
