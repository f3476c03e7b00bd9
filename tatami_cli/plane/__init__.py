"""The infinite lattice, which is contracted from diagonal to diagonal with a uniform boundary MPS.

Each module builds on those before it:

    boundary_mps          brings the boundary MPS to a fixed point of the transfer operator
    channel, measure      take ln Z and expectation values from one boundary MPS
    relaxation            bounds how far that boundary MPS may still be from its fixed point
    phases                raises the bond dimension, and chooses among the phases that compete
    convergence           stops at a tolerance, and gives each value its error
    length                extrapolates the correlation length to an infinite bond dimension
    responses, naming     give the compressibility and the susceptibility, and name the phase
    tangent, correlations answer `tatami correlations plane`
    thermo                answers `tatami thermo plane`
    finite_entanglement   fits the critical point and its exponents
    transition            answers `tatami transition plane`
"""
