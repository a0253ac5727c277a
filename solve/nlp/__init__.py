"""The nonlinear programs that IPOPT solves: compiling them, searching them and checking them."""
