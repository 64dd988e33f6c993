"""The input and output of NIAMH-MPCD, the authors' C code."""
