//! Writes random models. Every size is two.

use super::Random;

/// The keyword, name, sizes and attribute of each declaration. `i` and `g` come from Rust.
pub const NAMES: &str = "param c|param k: nonneg|param q: nonpos|param d: pos|param b[n]|param w[n]: nonneg|param A[n, n]|\
    param P[n, n]: psd|var x|var y|var u: nonneg|var v: nonneg|var z: nonpos|var e[n]|var p[n]: nonneg|var X[n, n]|\
    var S[n, n]: symmetric|var G[n, n]: psd|var L[n][n]|index list[n]|flag on|index len[n]|\
    var R[j in n][len[j]]|var N[n][1][n]|index groups[n][n]";

/// `r` is shadowed after `h` has used it, and `a` uses an `i` that is not the counter of any loop.
const DEFINITIONS: &str = "let r = y - 1; let h = r + x; let r = x + 2 * y; let t = u * v; let f = A * p + b; \
    let a = e[i]; let l = -log(x); fn hinge(x, r) = max(r * x, (r - 1) * x); fn twice(u) = hinge(u, 0.3) + sum(u for i in 0..2); \
    fn either(c, x, y) = if c { x } else { y };";

const KINDS: &str = "svmnaceb";
const NUMBERS: &str = "2|0.5|3|0.1|0|1e-9|0.000001|0.003|1000|2000000|5000000|1e9";

/// Each kind of expression has leaves and forms. In a form `$s`, `$v`, `$m` and `$n` are a new scalar, vector, matrix
/// and number, and `$S`, `$V` and `$N` the same one throughout. `$b` is a condition.
const SCALARS: (&str, &str) = (
    "x|y|u|v|z|c|k|q|d|g|2|0.5|-1|3|e[0]|p[1]|x - 1|r|h|t|a|l|e[i]",
    "$s + $s|$s - $s|-$s|$s * $s|$s / $s|$n * $s|$s + $n|k * $s|$s / 3|q * $s|$s^2|$s^3|$s^0.5|$s^-1|$s^4|$s^1.5|$s^0|\
    exp($s)|log($s)|log1p($s)|sqrt($s)|square($s)|inv_pos($s)|entr($s)|rel_entr($s, $s)|kl_div($s, $s)|logistic($s)|\
    xexp($s)|cosh($s)|abs($s)|pos($s)|neg($s)|max($s, $s)|min($s, $s)|huber($s, k)|sum($v)|mean($v)|dot($v, $v)|\
    $v.T * $v|$v[1]|sum_squares($v)|quad_form($v, $m)|quad_over_lin($v, $s)|log_sum_exp($v)|max($v)|min($v)|norm1($v)|\
    norm_inf($v)|sum_largest($v, 1.5)|sum_smallest($v, 1)|tv($v)|tv($m)|norm2($v)|norm($v, 3)|norm($v, 0.5)|\
    norm($v, -1)|geo_mean($v)|harmonic_mean($v)|trace($m)|norm_fro($m)|lambda_max($m)|lambda_min($m)|\
    lambda_sum_largest($m, 1)|sigma_max($m)|norm_nuc($m)|log_det($m)|matrix_frac($v, $m)|tr_inv($m)|\
    sum($s * $v[i] for i in 0..n)|max($v[j] for j in 0..n)|min($v[i] + $s for i in 0..n)|sum($s for j in 0..n - 2)|\
    sum($s for j in 0..n if j > 1)|hinge($s, $s)|geo_mean($v, [1, 3])|inv_prod($v)|cvar($v, 0.25)|\
    dotsort($v, $v)|ptp($v)|std($v)|var($m)|scalene($s, 2, 0.5)|mixed_norm($m, 3, 1)|tv($v, $v)|lambda_sum_smallest($m, 1)|\
    von_neumann_entr($m)|log_normcdf($s)|loggamma($s)|sum(upper_tri($m))|sum(diag($m, -1))|real($s)|imag($s)|conj($s)|\
    sum(partial_trace($m, [1, 2], axis = 1))|abs($s + 2i * $s)|real((c + 1i) * ($s - 1i * $s))|imag(($s + 1i * y) / (2 - 1i))|\
    norm2($v + 1i * $v)|sum(L[1]) * sum(L[i])|norm2(L[0] - $v)|twice($s)|2^$s|d^$s|log_sum_exp($s * e[i] for i in (0..n).step_by(2))|\
    norm1($v[(i + 1) % n] - e[i / 2] for i in 0..n if i != 2)|(n - 1) * $s|$v[max(0, min(n - 1, 5))]|sum($m[i, j] for i in 0..n for j in i..n if i != j && j >= i)|\
    if $b { $s } else { $s }|if $b { $s } else if $b { $s } else { 0 }|either($b, $s, $s)|sum($v[j] for j in 0..n if b[j] > 0)|\
    sum($s * e[j] for j in groups[1])|sum(sum(R[j]) * $s for j in 0..n)|norm2(R[1] - $s)|sum($v[j] for j in 0..n if list[j] == 1)|\
    $s^(1 + k)|abs($s)^(1 + d)|sin($c) * $s|cos($c) + $s|tan(0.5) * $s|tanh($c) * $s|atan2($c, d) * $s|cvar($v, 0.5, [0.25, 0.75])|\
    quad_form($v, inv(P + eye(n)))",
);
const VECTORS: (&str, &str) = (
    "e|p|b|w|e - b|A * e|f|X[.., 0]|X[1, ..]|[x, y]|[y, x]",
    "$v + $v|$v - $s|-$v|$s * $v|$v .* $v|$v ./ $v|$m * $v|$v^2|exp($v)|log($v)|sqrt($v)|abs($v)|max($v, $s)|cumsum($v)|\
    diag($m)|sum($m, axis = 0)|norm2($m, axis = 1)|log_sum_exp($m, axis = 0)|convolve($v, $s)|hstack(diff($v), $s)|\
    vec($m)[0..n]|kron($s, $v)|$v + ones(n) + zeros(n)|cummax($v)|sum_largest($m, 1, axis = 1)|norm($m, 3, axis = 0)|sum_squares($m, axis = 1)|$v[list]|\
    [$s, $s]|[$s + e[i] for i in 0..n]|if $b { $v } else { $v }|$v + if $b { $s } else { 0 }|N[1][0] + $v|$v[groups[0]]",
);
const MATRICES: (&str, &str) = (
    "X|S|G|A|P|eye(n)|G + eye(n)|A.T * A|[x, y; y, u]",
    "$m + $m|$m - $m|-$m|$s * $m|$m.T|$m * $m|$m .* $m|diag($v)|abs($m)|exp($m)|reshape(vstack($m), n, n)|$v * $v.T|\
    $s * A.T * $m * A|A * $m * A.T / $s|A * A|outer($v, $v)|partial_transpose($m, [1, 2], axis = 1)|[$n, $N; $N, $n]|[$s, $s; $s, $s]|[$v, $v; b, w][0..n, ..]|\
    if $b { $m } else { $m }|inv(A) * $m|chol(P + eye(n)) * $m",
);

/// What the rewrites look for, and what only resembles it.
const SPELLINGS: &str = "$S * $S|$s * $S * $S|$S * -$S / 2|$S * $S * $S|dot($V, $V)|$V.T * $V|dot($v .* $V, $V)|\
    sum($V .* $V)|$V.T * $m * $V|dot($V, $m * $V)|0.5 * $V.T * P * $V|dot(P * $V, $V * $s)|-$V.T * A.T * P * A * $V|\
    norm2($v)^2|square(norm($v, 2))|norm($v, 3)^2|norm_fro($m)^2|(A * $V).T * (A * $V)|$V.T * A * A * $V|\
    quad_form($v, $s * A.T * A + P)|quad_form($v, [1, $N; $N, $N * $N - $n])|\
    x^2 + x * y + y^2|x * x - 2 * x * y + y * y + $s|$S^2 + $S * y - y^2|($S - c) * (y + 1) + 2 * $S^2 + y^2|\
    -$S * $S + 1.9 * $S * u - u^2|$s^2 - 0.5 * $s^2|x^2 + 2.01 * x * y + y^2|$n * x^2 + x * ($n * y + $n) + $n * y^2|\
    (y - 1)^2 + (x - $N)^2 + y^2 + (x - $N) * y|(x + $N * y) * (x + $N * y) - $n * y * y|x^2 + 2 * $N * x * y + ($N * y)^2|\
    sum(a * e[i] for i in 0..n)|sum(e[i] * e[j] for i in 0..n for j in 0..n)|r * h|r * (x + 2 * y)|g * g * $s|\
    sum(e[i] for i in 0..n if i != 1) * sum(e[j] for j in 0..n if j != 1)|\
    sum(e[j] for j in 0..n if j != 0) * sum(e[j] for j in 0..n if j != 1)|sum(e[i] for i in 0..n) * sum(a for i in 0..n)|\
    dot(vec([[x, y], [$S, u]]), vec([x, y; $S, u]))|dot(vec([x, y; $S, u]), vec([x, y; $S, u]))|X[0, 1] * X.T[0, 1]|\
    sqrt($s^2 + $s)|sqrt(k * $s^2 + $s^2 / 2 + $n)|sqrt(sum_squares($v) + k)|sqrt(sum(w .* $v^2 + 1))|\
    sum(sqrt($v^2 + $s^2))|sqrt(sum($v[i]^2 + $s^2 for i in 0..n))|(mean($v^2))^0.5|log(exp($s) + exp($s))|\
    log($s + exp($s))|log($n + $n * exp($s))|log(dot(w, exp($v)) + k)|log(sum(exp($v[i]) for i in 0..n))|\
    sum(log(exp($v) + exp($s) / k))|log1p(exp($s))|sum(log1p(w .* exp($v)))|log(1 + sum(exp($s) for j in 1..n - 1))|\
    $S * log($S)|log($S) * $s * $S|dot($V, log($V))|sum(log($V) .* $V)|$V.T * log($V)|$S * log($S / $s)|\
    $S * log($n * $S / u)|(c * $S) * log(c * $S)|-$S * log(-$S / k)|$s * k * log(k / $n)|$s^2 / $s|$S * ($S / u)|\
    sum_squares($v) / $s|$s^2 * inv_pos($s)|sum($v^2 ./ $v)|sqrt($s * $s)|sqrt($n * u * $s)|sqrt(-z * u / k)|\
    sqrt($s) * sqrt($s)|sqrt(quad_form($v, $m))|sqrt($V.T * P * $V + $s^2)|(k * quad_form($v, $n * P + A.T * A) + $n)^0.5|\
    ($S + y) * (y + $S)|($S - c + 1) * (1 - c + $S)|($S - y) * (y - $S)|(2 * $S + k) * log(k + $S * 2)|dot($V + b, b + $V)|\
    max(x, $S) * max($S, x)|dot($V, b - P * $V)|dot(e - b, $m * (e + w))|($v - A * e).T * (A * e + $c)|dot(p, $v - log(p))|\
    trace($M.T * $M)|trace($M * $M)|trace(X.T * $m * X)|trace(X * P * X.T)|dot(X, P * X)|dot(A * $V, $m * A * $V)|\
    sqrt(sum($m^2, axis = 0) + $c)[0]|sqrt(w .* sum_squares($m, axis = 1) + $v^2)[0]|sqrt(mean($m^2 + $s^2, axis = 1))[1]|\
    log(1 + sum(exp($m), axis = 1))[0]|log(w .* mean(exp($m), axis = 0) + exp($v))[1]|log(abs(A) * exp($v) + k)[0]|\
    sqrt(abs($m) * $v^2)[1]|log(exp($v) + sum(exp($v)))[0]|sqrt(sum(X[.., j]^2 + $s^2 for j in 0..n))[0]|sum(norm2($m, axis = 1)^2)|\
    dot($v, w .* log(w) + k * log($c))|real($s + 1i * $s)|imag($s + 1i * $s)|real(x + 1i * log($s))^0|\
    (if $B { $S } else { y }) * (if $B { $S } else { y })|(if $b { $S } else { y }) * (if $b { $S } else { y })|\
    log(if $b { exp($s) } else { $c + exp($s) })|sqrt(if $b { $s^2 } else { $c })|quad_form($v, if $b { P } else { $m })|\
    sum(e[i] for i in 0..n if b[i] > $C) * sum(e[j] for j in 0..n if b[j] > $C)|\
    sum(e[i] for i in 0..n if b[i] > 0) * sum(e[j] for j in 0..n if w[j] > 0)|dot(R[0], R[0])|sum(R[0]) * sum(R[1])";

/// What the general rules prove, and what they must not. In these `$A` is one affine argument, and `$c` and `$C` constants.
const PROOFS: &str = "$A * ($c - $c * $A)|$A / ($A + $c)|$c * $A / ($c * $A + $C) - $A / $n|log(cosh($A))|exp($A) / $A|log(exp($A))|\
    exp($C * $A) / $A|$A^4 - $n * $A^2|$A^4 - $A^3 + $n * $A^2|$A * log($c + $A)|$A^2 / ($c + $A)|log($A) / $A|$A * sqrt($A)|\
    $A * inv_pos($c - $A)|exp($A) - $n * $A^2|$n * cosh($A) - $A^2|exp($A) / ($c + exp($A))|log(1 + $c / $A)|exp(log($A))|\
    $A * log(1 + 1 / $A)|$A * exp($c * $A)|$A / sqrt($c + $A^2)|($A + $C) * log1p($A / $C) - $A|log($A / ($c + $A))|\
    sqrt($A) / ($c + sqrt($A))|$S / ($S + $n)|$S * log($n + $S)|log(cosh($S))^2|$A * $A / $A|sqrt($A) * sqrt($A)|\
    ($A - $c) * ($c - $A)|exp(-$A) * ($c + $A)|logistic($A) - $n * $A^2|sum($V ./ ($V + d))|dot($V, b - w .* $V)|\
    $A^$e * $a^$e|$s^$e * $a^$e * $a^$e|1 / ($a * $s)|$a^$e / $a^$e|($c * $a * $a)^$e|$a^2 / ($a * $a)|inv_pos($a * $s)|\
    (u * v * p[0] * p[1] * (u + 1) * -z)^$e|$A^$e * $A^$e|\
    $A * log(1 + $a / $A)|$A * exp($s / $A)|$A * log_sum_exp($v / $A)|u * abs($a / u - $c)|u * sqrt(1 + ($a / u)^2)|\
    sum(p .* logistic($v ./ p))|sum(p .* exp(cumsum(e ./ p)))|u * max(entr($a / u), $s)|u * sum(cosh(e[i] / ($C * u)) for i in 0..n)|\
    u * huber($a / u, k)|u * exp(x / v)|u * sum_squares($v / u + $c)|u * ($a / u)^$e|u * (exp($a / u) - log($a / u) + $s)|\
    $A * ($c + ($a / $A) * ($a / $A))|$A * log(1 + ($c / $A) * ($a / $A))|$A * exp(($a / $A) / ($a / $A))|u * dot(e / u, $v / u)|\
    u * (($a / u) / ($c / u))|($a / $a) * ($a / $a)|($A / $a) / ($A / $a)|$a^2 / ($a / $c)|$a / ($c / ($a * $c))|$S^2 / $S|$s * $S / $S|\
    pos($A)^2 / pos($A)|1 / (1 / $s)|$A * sum($a * $V ./ ($A * $V))|u * sum(p ./ (u * p))|sum($s * p ./ p)|(1 + $A) * exp($s / ($A + 1))|\
    u * inv_pos($a / u + $c)|u * sqrt($a / u)^$e|u * (if $b { exp($a / u) } else { $s })|u * ($a / u)^(1 + k)|$A^(1 + k) - $A^2";
const AFFINE: &str = "x|u|u|u|v|z|-z|u + 1|2 * u|u + v|x - 1|x + y|c * x|k * u|u + k|1 - u|p[1]";
const CONSTANTS: &str = "1|2|0.5|0|-1|1e-9|1e9|c|k|k|d|d|q|2 * d|d + k";
const CONDITIONS: &str = "on|!on|c > 0|k <= d && on|b[1] < c|!(c < q) && n > 1|list[0] == 1|max(b) >= 0.5";
const EXPONENTS: &str = "0.25|0.5|0.75|0.6|1/3|1/6|0.500000001|1|1.5|2|3|-1|-0.5|-2";

const OPTIMA: (&str, &str) = (
    "x|y|u|z|c|k|2|1e-9|1e9|x - 1|h|l|x^2|sqrt(u)|envelope(x)|ceiling(x, y)|floor(e)|shortfall(p, u)|cover(S)|depth(y)",
    "envelope($s)|ceiling($s, $s)|floor($v)|floor([$s, $s])|shortfall($v, $s)|cover($m)|depth($s)|$s + $s|$s - $s|-$s|\
    $c * $s|$s * $s|$S * $S|$s^2|$s^3|$s / $s|$S / ($S + d)|exp($s)|log($s)|sqrt($s)|abs($s)|inv_pos($s)|max($s, $s)|\
    min($s, $s)|sqrt($s^2 + $n)|log(1 + exp($s))|u * ceiling($a / u, $c)|twice($s)|sum(ceiling(e[i], $s) for i in 0..n)|\
    min(floor($v + i) for i in 0..n)",
);

/// A name of two letters that starts with `z` is complex.
pub const COMPLEX_NAMES: &str = "param c|param k: nonneg|param q: nonpos|param d: pos|param b[n]|param A[n, n]|\
    param P[n, n]: psd|param zc: complex|\
    param zb[n]: complex|param zA[n, n]: complex|param zK[n, n]: hermitian|param zP[n, n]: psd + hermitian|var x|\
    var u: nonneg|var e[n]|var S[n, n]: symmetric|var zs: complex|var zv[n]: complex|var zX[n, n]: complex|\
    var zH[n, n]: hermitian|var zG[n, n]: psd + hermitian|index list[n]";
const COMPLEX_DEFINITIONS: &str = "let r = zA * zv - zb; let h = 2i * x; fn mix(a, b) = conj(a) - 2 * b;";

/// Their values may be complex.
const COMPLEX: Forms = [
    (
        "zs|zs|zc|x|c|k|2|1i|1e9i|1e-9i|3 - 4i|h|zv[1]|zH[0, 1]|zP[1, 0]",
        "$s + $s|$s - $s|-$s|$s * $s|zc * $s|$n * $s|$s / zc|$s / (2 - 1i)|$s / $n|conj($s)|real($s)|imag($s)|abs($s)|\
        mix($s, $s)|sum($v)|mean($m)|dot($v, $v)|dot($m, $m)|$v.H * $v|$v.T * $v|trace($m)|$v[0]|$m[1, 0]|\
        sum($v[i] * $s for i in 0..n)|1i * x^2 + $s|if c > 0 { $s } else { $s }",
    ),
    (
        "zv|zv|zb|e|b|r|zX[.., 0]|zH[1, ..]|[zs, x]",
        "$v + $v|$v - $s|-$v|$s * $v|$v .* $v|$v ./ zb|$m * $v|conj($v)|real($v)|imag($v)|cumsum($v)|diag($m)|$v[list]|\
        sum($m, axis = 0)|[$s, $s]|[$s + zv[i] for i in 0..n]|kron($s, $v)|convolve($v, $s)|abs($v)|norm2($m, axis = 1)|\
        sum_squares($m, axis = 0)",
    ),
    (
        "zX|zH|zG|zA|zK|zP|zP|A|P|S|eye(n)|zG + eye(n)|zA.H * zA|zb * zb.H",
        "$m + $m|$m - $m|-$m|$s * $m|$m.T|$m.H|conj($m)|real($m)|imag($m)|$m * $m|$m .* $m|$M + $M.H|$M.H * $M|$M.T * $M|\
        $c * $M * $m * $M.H|zA * $m * zA.T|diag($v)|outer($v, $v)|[$s, $S; conj($S), $s]|reshape(vec($m), n, n)",
    ),
];

/// The real functions of those, with the quadratic forms and what only resembles them.
const OF_COMPLEX: &str = "real($s)|imag($s)|abs($s)|huber($s, k)|abs($s)^2|norm1($v)|norm2($v)|norm_inf($v)|norm($v, 3)|\
    norm($v, 2)|sum_squares($m)|quad_over_lin($v, u)|norm_fro($m)|mixed_norm($m, 3, 1)|sum(norm1($m, axis = 1))|\
    quad_form($v, $m)|matrix_frac($v, $m)|lambda_max($m)|lambda_min($m)|lambda_sum_largest($m, 1)|\
    lambda_sum_smallest($m, 1)|sigma_max($m)|norm_nuc($m)|log_det($m)|tr_inv($m)|von_neumann_entr($m)|\
    real($V.H * $m * $V)|real($V.H * $V)|real($s * $V.H * ($m * $V))|imag($V.H * $m * $V)|real(dot($V, $m * $V))|\
    real($V.T * $m * $V)|real($V.H * $M.H * $m * $M * $V)|real(($M * $V).H * ($M * $V))|real($v.H * zP * $v)|\
    real(conj($S) * $S)|real($S * $S)|real($V.H * zb * (zb.H * $V))|real($V.H * $v * ($v.H * $V))|\
    abs(quad_form(zb, $m))|imag(quad_form($v, $m))|real(dot($m * $V, $V))|real(quad_form($v, zP[0..n, 0..n].T))|real($s + 1i * sqrt(x))|\
    sqrt(real($V.H * zP * $V))|sqrt(quad_form($v, $m) + k)";

/// The leaves and the forms of scalars, vectors and matrices.
pub type Forms = [(&'static str, &'static str); 3];

fn write(random: &mut Random, all: &Forms, kind: char, depth: usize) -> String {
    let [scalars, vectors, matrices] = *all;
    let (leaves, forms) = [
        scalars,
        vectors,
        matrices,
        (NUMBERS, NUMBERS),
        (AFFINE, AFFINE),
        (CONSTANTS, CONSTANTS),
        (EXPONENTS, EXPONENTS),
        (CONDITIONS, CONDITIONS),
    ][KINDS.find(kind).unwrap()];
    let form = match random.below(3) {
        _ if depth == 0 => random.choose(leaves),
        0 if forms == SCALARS.1 => random.choose(SPELLINGS),
        1 if forms == SCALARS.1 => random.choose(PROOFS),
        _ => random.choose(forms),
    };
    fill(random, all, form, depth)
}

fn fill(random: &mut Random, all: &Forms, form: &str, depth: usize) -> String {
    let (mut parts, mut shared) = (form.split('$'), [const { None }; KINDS.len()]);
    let mut text = parts.next().unwrap().to_string();
    for part in parts {
        let (kind, inner) = (part.chars().next().unwrap(), random.below(depth));
        let fresh = write(random, all, kind.to_ascii_lowercase(), inner);
        let operand = KINDS.to_uppercase().find(kind).map_or(&fresh, |at| shared[at].get_or_insert(fresh.clone()));
        text += &format!("({operand}){}", &part[1..]);
    }
    text
}

fn depth(random: &mut Random) -> usize {
    1 + random.below(2) * random.below(3)
}

pub fn expression(random: &mut Random, forms: &Forms) -> String {
    let depth = depth(random);
    write(random, forms, 's', depth)
}

/// Definitions, whose last is a real function of complex values.
pub fn complex_definitions(random: &mut Random) -> String {
    let (form, depth) = (random.choose(OF_COMPLEX), depth(random));
    format!("{COMPLEX_DEFINITIONS} let value = {};", fill(random, &COMPLEX, form, depth))
}

/// Definitions, whose last is likely to call the functions of `optima`.
pub fn definitions_with_optima(random: &mut Random) -> String {
    format!("{DEFINITIONS} let value = {};", expression(random, &[OPTIMA, VECTORS, MATRICES]))
}

/// Definitions, of which the last is `let value`.
pub fn definitions(random: &mut Random) -> String {
    format!("{DEFINITIONS} let value = {};", expression(random, &[SCALARS, VECTORS, MATRICES]))
}

#[test]
fn every_function_has_a_form() {
    let of_disciplines = [super::disciplines::GEOMETRIC, super::disciplines::QUASICONVEX].concat();
    let forms = [SCALARS, VECTORS, MATRICES]
        .iter()
        .chain(&of_disciplines)
        .map(|&(leaves, compounds)| [leaves, compounds].concat())
        .collect::<String>();
    for name in crate::atoms::all_functions().iter().map(|atom| atom.name()).filter(|&name| name != "ln") {
        assert!(forms.contains(&format!("{name}(")), "`{name}` needs a form");
    }
}
