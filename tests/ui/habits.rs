use epigraph::convex;

fn main() {
    let _ = convex! { var x[2]; minimize [1, 2] @ x; };
    let _ = convex! { var x[2]; minimize x.sum(); };
    let _ = convex! { var x; minimize x.powi(2); };
    let _ = convex! { var x[2]; minimize cp.sum(x); };
    let _ = convex! { var x; minimize 2 x; };
    let _ = convex! { var x; minimize x; s.t. x >= 0; };
    let _ = convex! { var x; min x; };
    let _ = convex! { var x[2]; minimize sum(x.^2); };
    let _ = convex! { var x minimize x^2 subject to exp(x) == 1; };
    let _ = convex! { var x; subject to x >= 0, x <= 1; };
    let _ = convex! { var x; subject to { x >= 0; } };
    let _ = convex! { var x[2] >= 0; };
    let _ = convex! { var x[2] nonneg; };
    let _ = convex! { var X[2, 2]; subject to sum(X, 0) == 1; };
    let _ = convex! { var X[2, 2]; minimize norm(X, "fro"); };
    let _ = convex! { var X[2, 2]; subject to X == semidefinite(2); };
    let _ = convex! { var x[3]; subject to x[1..] >= x[..-1]; };
    let _ = convex! { var x; maximize log2(x); };
    let _ = convex! { param a: nonneg = 0.5; var x; minimize (1 - a) * x^2; };
    let _ = convex! { param w[2] = [1, 2]; var x[2]; minimize sum(w[i] * abs(x[i]) for i in 0..2); };
}
