"""Operation codes, shared by the graph and the kernel."""

ADD, SUB, MUL, DIV, SQRT, EXP, MAX, SELECT, ROUND, POISSON = range(10)

# In programs only: a·b + c, a·b − c, c − a·b, and a copy.
MUL_ADD, MUL_SUB, SUB_MUL, COPY = range(10, 14)
# a·b + c where b and c are constants, and where only b is: the kernel then reads them once.
AFFINE, SCALED_ADD = range(14, 16)

# In graphs only.
LEAF, MARK, HOLD = range(16, 19)
