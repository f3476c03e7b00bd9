"""What follows from counts and from contracted values: thermodynamics, the transition of tori, and scaling.

canonical, order          take averages at a given beta from g(N) or g(N,M)
thermo                    answers `tatami thermo` for a result
peak_from_counts          finds the peak of the specific heat where the counts give it at any beta
peak_by_interpolation     finds that peak where only some betas have been contracted
finite_size_curves        turns runs of tori into curves of the order against beta
finite_size_fit           makes one fit of finite-size scaling to those curves
finite_size_transition    combines such fits, and answers `tatami transition` for tori
monomer_curve             gives the count against the number of monomers, for its figure
residuals                 sets one result against another, in units of their errors
scaling                   answers `tatami scaling`: how ln g grows with the length of the boundary
walls                     answers it for ln Z: the free energy of a wall
by_monomers               sets the lowest level of a joint result beside its closed form
"""
