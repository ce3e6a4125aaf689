"""Operation codes, shared by the graph and the kernel."""

# In graphs and in programs.
SQRT, EXP, LOG, MAX, SELECT, ROUND, POISSON = range(7)

# In programs only. An instruction reads up to three registers, a, b and c, and brings two constants, f and g.
FILL = 7  # f
AFFINE = 8  # f·a + g
LINEAR = 9  # f·a + g·b
PRODUCT = 10  # f·a·b + g
PRODUCT_ADD = 11  # f·a·b + g·c
QUOTIENT = 12  # f·a/b + g
INVERSE = 13  # f/a + g

# In graphs only.
ADD, SUB, MUL, DIV, LEAF, MARK, HOLD = range(14, 21)
