//! Builds each construct of the language at two sizes, to show that none costs more than its size.

use std::hint::black_box;

use epigraph::convex;

use crate::measure::median_seconds;

const SIZES: [usize; 2] = [10_000, 100_000];
/// Ten times the size may cost so many times as much: a larger model also leaves the caches.
const MOST_GROWTH: f64 = 15.0;
/// The length of a group, and of a ragged item on average.
const GROUP: usize = 4;

/// The data of one size. The graph is a ring with shuffled ends.
struct Inputs {
    c: Vec<f64>,
    from: Vec<usize>,
    to: Vec<usize>,
    members: Vec<Vec<usize>>,
    ragged: Vec<Vec<f64>>,
    nested: Vec<[[f64; 2]; 2]>,
}

impl Inputs {
    fn new(size: usize) -> Self {
        let shuffled = |k: usize| 7 * k % size;
        let members: Vec<Vec<usize>> = (0..size / GROUP)
            .map(|s| (0..1 + s % (2 * GROUP - 1)).map(|k| shuffled(GROUP * s + k)).collect())
            .collect();
        Self {
            c: (0..size).map(|k| (k as f64).sin()).collect(),
            from: (0..size).map(shuffled).collect(),
            to: (1..=size).map(shuffled).collect(),
            ragged: members.iter().map(|group| vec![1.0; group.len()]).collect(),
            members,
            nested: vec![[[1.0, 2.0], [3.0, 4.0]]; size / GROUP],
        }
    }
}

/// Returns whether every construct keeps to the limit.
pub fn run() -> bool {
    let (inputs, mut all_keep) = (SIZES.map(Inputs::new), true);
    println!("| construct | ms at {} | ms at {} | growth |\n|---|---|---|---|", SIZES[0], SIZES[1]);
    macro_rules! constructs {
        ($($name:literal, $fields:pat => {$($model:tt)*})*) => {$({
            let [small, large] = inputs.each_ref().map(|$fields| {
                1e3 * median_seconds(|| drop(black_box(convex! { $($model)* }.expect("the data is valid"))))
            });
            println!("| {} | {small:.2} | {large:.1} | {:.1} |", $name, large / small);
            all_keep &= large <= MOST_GROWTH * small;
        })*};
    }
    constructs! {
        "vectors", Inputs { c, .. } => { param c[n]; var x[n]; minimize sum(exp(x)) + norm1(x - c); subject to diff(x) <= 1; }
        "a loop", Inputs { c, .. } => { param c[n]; var x[n + 1]; subject to for i in 0..n { step: x[i + 1] - c[i] * x[i] <= 1; } }
        "a sum of terms", Inputs { c, .. } => { param c[n]; var x[n]; minimize sum((x[i] - c[i])^2 for i in 0..n); }
        "a cone in each pass", Inputs { c, .. } => { param c[n]; var X[2, n]; subject to for i in 0..n { norm2(X[.., i] - c[i]) <= 1; } }
        "`if` on a flag", Inputs { c, .. } => {
            flag on = true; param c[n]; var x[n];
            subject to for i in 0..n { if on { x[i] >= c[i]; } else { x[i] >= 0; } }
        }
        "`if` as a value", Inputs { c, .. } => {
            param c[n]; var x[n];
            minimize sum(if c[i] > 0 { abs(x[i]) } else { x[i]^2 } for i in 0..n);
        }
        "a filter on data", Inputs { c, .. } => { param c[n]; var x[n]; subject to for i in 0..n if c[i] > mean(c) { x[i] <= c[i]; } }
        "a filter on an index", Inputs { from, to, .. } => {
            index from[n], to[n]; var flow[n];
            subject to for v in 0..n { sum(flow[k] for k in 0..n if from[k] == v) == sum(flow[k] for k in 0..n if to[k] == v); }
        }
        "what a loop does not change", Inputs { c, .. } => {
            param c[n]; var x[n];
            subject to for i in 0..n { x[i] >= max(x) + mean(x) - c[i]; cumsum(x)[i] <= 1; }
        }
        "a running sum", Inputs { c, .. } => { param c[n]; var x[n]; subject to for i in 0..n { dot(c[..=i], x[..=i]) <= sum(c[i..]); } }
        "a running maximum", Inputs { c, .. } => { param c[n]; var x[n]; subject to for i in 0..n { max(x[j] for j in 0..=i) <= c[i]; } }
        "a running `log_sum_exp`", Inputs { c, .. } => {
            param c[n]; var b; let h = c * b;
            minimize sum(log_sum_exp(h[i..]) - h[i] for i in 0..n);
        }
        "ragged lists", Inputs { ragged, .. } => {
            param ragged[s in g][count[s]]: nonneg; var x[s in g][count[s]];
            subject to for s in 0..g { dot(ragged[s], x[s]) <= 1; }
        }
        "ragged indices", Inputs { c, members, .. } => {
            index members[s in g][count[s]]; param c[n]; var x[n];
            subject to for s in 0..g { sum((c .* x)[members[s]]) <= 1; for i in members[s] { floor: x[i] >= c[i]; } }
        }
        "nested lists", Inputs { nested, .. } => {
            param nested[p][d][T]; var x[p][d][T];
            subject to for i in 0..p { for j in 0..d { meet: x[i][j] >= nested[i][j]; } }
        }
        "a function of constraints", Inputs { nested, .. } => {
            fn inside(p, V) { var share[2]: nonneg; subject to sum(share) == 1; p == V * share; }
            param nested[k][2, 2]; var P[2, k];
            subject to for i in 0..k { inside(P[.., i], nested[i]); }
        }
        "functions of constants", Inputs { c, .. } => {
            param c[n], p = 1.5; var X[2, n];
            minimize sum(abs(X)^p);
            subject to for i in 0..n { inv([2, sin(c[i]); cos(c[i]), 2]) * X[.., i] >= 1; }
        }
    }
    all_keep
}
