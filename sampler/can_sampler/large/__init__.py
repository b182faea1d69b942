"""Set-up by sparse algebra, for polytopes whose stages are too large to factorise densely.

It is less sure-footed than the dense set-up, which takes over wherever this raises ``NumericalError``.
"""
