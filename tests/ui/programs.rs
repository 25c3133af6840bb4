use epigraph::convex;

convex! { struct Ramp<const N: usize>; var x[N]; }

fn main() {
    let _ = convex! { var x, y; minimize x; subject to if y > 0 { x >= 1; } };
    let _ = convex! { param c[2] = [1, 2]; var x; subject to if c > 0 { x >= 1; } };
    let _ = convex! { flag on = true; var x; minimize if on { abs(x) } else { -abs(x) }; };
    let _ = convex! { flag on = true; var x; minimize x^2 + if on { abs(x) }; };
    let _ = convex! { flag on = true; var x; minimize on * abs(x); };
    let _ = convex! { flag on = true; var x; subject to low: if on { x >= 0; } };
    let _ = convex! { index r[2] = [1, 2]; var x[i in 2][r[i]]; subject to x[0] == x[1]; };
    let _ = convex! { var x[i in 2][r[i]]; };
    let _ = convex! { var x[2][3][4]; minimize sum(x[0]); };
    let _ = convex! { fn inside(p, r) { subject to norm2(p) <= r; } var x[2], t; subject to inside(x, t^2); };
    let _ = convex! { fn low(x) { subject to x >= 0; } var x; minimize low(x); };
    let _ = convex! { fn first(A[k][n]) = A[0]; var x[2]; minimize sum(first(x)); };
    let _ = convex! { var x[2]; subject to for i in 0..2 { pub let y = 2 * x[i]; } };
    let _ = convex! { var x; minimize cos(x); };
    let _ = convex! { param p = 3.0; var x; minimize x^p; };
    let _ = convex! { var u[3]: binary; };
    let _ = convex! { param a: nonneg = 0.5; var x[2]; minimize (1 - a) * sum_squares(x) + a * norm1(x); };
}
