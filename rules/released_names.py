"""The names of the first release's operators, rules and steps. This list never changes.

A user's item may have any other name, even one that a built-in has taken since; see `own_name`.
"""

_NAMES = """
    C1 C2 C3 C4 C5 C6 C7 ExpCone PN1 PN2 PN3 PN4 PN5 PN6 PN7 PN8 PS1 PS2 PS3 PS4 PS5 PS6 PS7 PS8
    PS9 PSD PowCone3D SN1 SN2 SN3 SN4 SOC T1 T10 T2 T3 T4 T5 T6 T7 T8 T9 abs abs-of-nonneg
    abs-of-nonpos abs-of-product abs-of-quotient abs-power-is-power abs.lp abs_power
    abs_power.pow add add-commutes always-above always-below argument ball box broadcast
    capacity chain close-greater close-less collect common-denominator complement
    complete-squares concave-power-is-power concave_pnorm concave_pnorm.pow concave_power
    concave_power.pow condition congruence constants-associate convex-power-is-power
    convex_power convex_power.pow cummax cummax.lp data declared div divide domain dot-is-sum
    dot-self dotsort dotsort.lp entr entr.exp entropy entropy-of-ratio eq equality-commutes
    even-power-at-least even-power-at-most even-power-equals exp exp-at-least exp-at-most
    exp-equals exp-of-added-log exp-of-log exp-of-scaled-log exp-of-subtracted-log
    exp-of-sum-of-logs exp-perspective exp.exp exp_perspective exp_perspective.exp
    exponential_cone factor-out finite fold ge geo_mean geo_mean.socp gt huber huber.socp
    hyperbola hypo_entropy hypot hypot-commutes hypot-of-abs hypot.socp image implied
    increasing_dotsort increasing_dotsort.lp index-inward integers intersection inv_pos
    inv_pos.socp invert-quotient isolate-term join join-logs join-sums kl_div kl_div.exp
    lambda_max lambda_max.sdp lambda_sum_largest lambda_sum_largest.sdp le like-statements
    like-terms log log-at-least log-at-most log-equals log-of-add log-of-combination log-of-exp
    log-of-max log-of-maximum log-of-min log-of-minimum log-of-nonneg-quotient
    log-of-nonpos-quotient log-of-power log-of-prod log-of-product log-of-product-of-nonpos
    log-of-quotient log-of-stack log-of-sum log-perspective log-variables log.exp log_add_exp
    log_add_exp.exp log_det log_det.sdp log_sum_exp log_sum_exp.exp logistic logistic.exp
    logs-of-equality logs-of-inequality lt matmul matmul-is-sum matrix-between matrix_frac
    matrix_frac.sdp max max-of-exps max-of-squares max.lp maximize maximize-by-log
    maximize-constant-less maximize-even-power maximize-exp maximize-less-constant maximize-log
    maximize-negated maximize-odd-power maximize-power maximize-reciprocal maximize-scaled
    maximize-shifted maximum maximum-is-first maximum-is-second maximum-with-zero maximum.lp
    member membership min min-of-logs min.lp minimize minimize-by-log minimize-constant-less
    minimize-even-power minimize-exp minimize-less-constant minimize-log minimize-negated
    minimize-odd-power minimize-power minimize-reciprocal minimize-scaled minimize-shifted
    minimum minimum-is-first minimum-is-second minimum.lp monomial move-terms mul mul-commutes
    multiply-out ne neg neg-of-nonneg neg-of-nonpos negative_part negative_part.lp
    negative_power negative_power.pow never-above never-below norm-inf-of-nonneg norm-of-abs
    norm-of-scalar norm-within-squares norm1 norm1-of-nonneg norm1-of-nonpos norm1.lp norm2
    norm2.socp normNuc normNuc.sdp norm_inf norm_inf.lp norm_largest norm_largest.lp
    objective_square odd-power-at-least odd-power-at-least-nonpos odd-power-at-most
    odd-power-at-most-nonpos odd-power-equals odd-power-equals-nonpos odd-power-of-nonpos
    opposite opposite-sign-of-divisor parallel parallel.socp parameter parameter-values
    parameters perspective pnorm pnorm.pow polynomial pos pos-of-nonneg pos-of-nonpos pos.lp pow
    power power-at-least power-at-most power-equals power-of-add power-of-nonneg power-of-power
    power-of-sum-squares power-sum power_cone power_over_lin power_over_lin.pow prod
    prod-by-logs product product-at-least product-at-most product-by-logs product-equals
    product-is-mean product-of-exps product-of-powers product-over-sum psd_cone ptp ptp.lp
    quad_form quad_form.socp quad_over_lin quad_over_lin.socp quadratic-form quotient-as-square
    quotient-at-least quotient-at-most quotient-by-logs quotient-by-nonpos-at-least
    quotient-by-nonpos-at-most quotient-by-nonpos-equals quotient-equals range range-in-domain
    reciprocal reciprocal-even-power reciprocal-odd-power reciprocal-of-nonpos reciprocal-power
    rel_entr rel_entr.exp relative-entropy reshape result reverse rewritten root-is-power
    root-of-add root-of-sum root-of-sum-squares root_product root_product.socp
    roots-of-inequality rotated_cone running_sum running_sum.lp same-value scaled-at-least
    scaled-at-most scaled-equals scaled-product-over-sum second_order_cone set_minus set_over
    set_plus set_shift set_times shifted-entropy sigma_max sigma_max.sdp sign sign-of-divisor
    signs-by-entry simplex sqrt sqrt.socp square square-is-power square-of-norm square-of-roots
    square-over-abs square.qp square.socp square_over_lin square_over_lin.socp squares-of-scalar
    sub sum sum-of-squares sum_largest sum_largest.lp sum_squares sum_squares.qp
    sum_squares.socp take times-pos tr_inv tr_inv.sdp tuple turn-round unfold-divergence
    unfold-entropy unfold-log-sum-exp unfold-logistic unfold-norm1 union unroll-product variable
    variables weighted_log_sum_exp weighted_log_sum_exp.exp weighted_mean weighted_mean.pow
    written x-exp-x xexp xexp.exp zero-with-maximum
"""
RELEASED_NAMES = frozenset(_NAMES.split())
