"""Operation codes, shared by the graph and the kernel."""

# In graphs and in programs.
SQRT, EXP, MAX, SELECT, ROUND, POISSON = range(6)

# In programs only. An instruction reads up to three registers, a, b and c, and brings two constants, f and g.
FILL = 6  # f
AFFINE = 7  # f·a + g
LINEAR = 8  # f·a + g·b
PRODUCT = 9  # f·a·b + g
PRODUCT_ADD = 10  # f·a·b + g·c
QUOTIENT = 11  # f·a/b + g
INVERSE = 12  # f/a + g
PRODUCT_OVER = 13  # f·a·b/c + g
AFFINE_TIMES = 14  # (f·a + g)·b
LINEAR_ADD = 15  # f·a + g·b + c

# In graphs only.
ADD, SUB, MUL, DIV, LEAF, MARK, HOLD = range(16, 23)

OPERANDS = {LEAF: 0, SELECT: 3} | dict.fromkeys((ADD, SUB, MUL, DIV, MAX, POISSON), 2)
"""How many a node has. Any other has one."""
