"""Contacts with times, and illnesses with periods.

periods        the options `latent`, `infectious` and `start`, as users write them
course         the same, checked against a graph: what a `Batch` holds
lines          tries, laid end to end
draws          the definition of what is drawn here
arrivals       when the arcs of some infected nodes become live, stated plainly in torch
compartments   how many are latent, infectious and recovered in each step
compiled/      one outbreak at a time in compiled code, for the `cpu` back end and for `search`
"""
