"""Operation codes, shared by the graph and the kernel."""

ADD, SUB, MUL, DIV, SQRT, EXP, MAX, SELECT, ROUND, POISSON = range(10)

# In programs only: a·b + c, a·b − c, c − a·b, and a copy.
MUL_ADD, MUL_SUB, SUB_MUL, COPY = range(10, 14)

# In graphs only.
LEAF, MARK, HOLD = range(14, 17)
