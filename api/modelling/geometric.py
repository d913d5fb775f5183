"""The functions of log-log convex programs, as users call them."""

from ..rules.atoms.positive import perron, products
from .once_refused import taking_any_arguments

cumprod = taking_any_arguments(products.cumprod, "cumprod")
diff_pos = taking_any_arguments(products.diff_pos, "diff_pos")
gmatmul = taking_any_arguments(products.gmatmul, "gmatmul")
resolvent = taking_any_arguments(perron.resolvent, "resolvent")
eye_minus_inv = taking_any_arguments(perron.eye_minus_inv, "eye_minus_inv")
one_minus_pos = taking_any_arguments(products.one_minus_pos, "one_minus_pos")
pf_eigenvalue = taking_any_arguments(perron.pf_eigenvalue, "pf_eigenvalue")
