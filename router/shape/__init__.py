"""The linear program that sets all sizes of the skeletons at once.

Start at `optimize`, which linearizes the wires' geometry, solves for one step, takes it, and repeats. The sequence of
each wire's directions never changes here. The terms run, vertex, segment and so on are those of `skeleton.skeleton`.
"""
