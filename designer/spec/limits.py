"""The sizes past which a spec is refused at once, instead of being worked on for hours."""

FILE_BYTES = 1_000_000
NESTING = 20
VALUES = 10_000  # keys and values in a file, with every alias expanded
NAME_LENGTH = 64

EXPRESSION_LENGTH = 1000
EXPRESSION_DEPTH = 30
POWER = 64
MAGNITUDE = 300  # a number lies within 10 to the plus or minus this
NUMBER_BITS = 4096  # of an exact numerator or denominator

DERIVATIVE = 16
ACCURACY = 40
WIDTH = 65  # samples along one axis
COMPACT_WIDTH = 15
RADIUS = 8
DEGREE = 15
PARAMETERS = 32  # of a diffusion filter or a formula
DIFFUSIVITY_NODES = 2000
UNKNOWNS = 5000
SYMBOLS = 1000  # open coefficients kept as symbols
MIXED_SYMBOLS = 110  # the same where each enters many coefficients: in a Laplacian, or a kernel that is no product
OPEN_ENTRIES = 3e6  # open coefficients times all, of a kernel that is no product, with free: zero
WORK = 2e9  # exact multiplications, to minimise the error of a kernel that is no product

# Of a family, and of the user's own constraints.
OWN_SYMBOLS = 8
SYMBOL_DEGREE = 4  # of a coefficient, in the symbols
SYMBOLIC_WEIGHTS = 125  # of a given mask that holds symbols
CONSTRAINTS = 64
SYMBOLIC_RESPONSES = 2  # constraints that give a compact scheme's response in symbols
POINTS = 343  # of a mask with n-D offsets
CONSTRAINED_UNKNOWNS = 1000
ERROR_TERMS = 12  # orders of a truncation error

# Of a formula.
FORMULA_LENGTH = 4000  # of each expression
OPERATIONS = 3000
INPUTS = 16
OUTPUTS = 64
FILTERS = 64
FUNCTIONS = 64
EXPANDED_PARTS = 100_000  # of its expressions, with each function written out wherever it is called
EXPANDED_DEPTH = 150
FILTER_NESTING = 8
REACH = 128
