"""The SimPy engine: the readable statement of what a model means.

Everything waits on SimPy's calendar, whose priorities make the tie rule. At one instant the order
is: users' processes and job completions, the model's events in tie order, job arrivals, and last
the recording of measures.
"""
