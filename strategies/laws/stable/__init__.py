"""The stable law. Inside this package it is in Nolan's S0 form, which is continuous across alpha = 1."""
