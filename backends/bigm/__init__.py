"""The followers' conditions as a mixed-integer program, shared by the Gurobi, HiGHS and SCIP backends."""
