//! Functions whose value is the optimum of a model, and their solutions on paper.

use super::textbook::{Failure, Found, Table, function};

/// Each has a variable of another name, which hides one of the model's. The last is not convex.
pub const FUNCTIONS: &str = "fn envelope(r) { var z; minimize 2 * abs(z) + (z - r)^2; } \
    fn ceiling(a, b) { var y: nonneg; minimize y; subject to above(y, a); if 1 > 0 { b <= y; } else { b >= y; } } \
    fn above(a, b) { subject to b <= a; } \
    fn floor(e[k]) { var u; maximize u; subject to for i in 0..k { u <= e[i]; } } \
    fn shortfall(e[k], total) { var p[k]; let gap = p - e; minimize norm1(gap); subject to sum(p) == total; } \
    fn cover(M[k, k]) { var G[k, k]: psd; minimize trace(G); subject to G >> M; } \
    fn depth(r) { var x; minimize abs(x - r); subject to x^2 >= 1; }";

/// Values for the variables of a function's model.
#[derive(Clone, PartialEq)]
pub struct Optimum {
    pub unknowns: Vec<(&'static str, Table)>,
    pub maximize: bool,
}

impl Optimum {
    pub fn map(&self, rule: impl Fn(f64) -> f64) -> Self {
        Self { unknowns: self.unknowns.iter().map(|(name, table)| (*name, table.map(&rule))).collect(), ..*self }
    }
}

/// The spectral radius of a positive matrix, and its eigenvector.
fn perron(matrix: &Table) -> Found<(f64, Table)> {
    let [a, c, b, d] = function("sqrt", std::slice::from_ref(matrix)).map(|_| &matrix.entries[..])?[..] else {
        panic!("a matrix of order two")
    };
    let half = 0.5 * (a - d);
    let radius = (half * half + b * c).sqrt();
    let ratio = if half >= 0.0 { (half + radius) / c } else { b / (radius - half) };
    Ok((0.5 * (a + d) + radius, Table { rows: 2, entries: vec![ratio.sqrt(), ratio.sqrt().recip()] }))
}

/// The value and the solution, if a function of this name is an optimum.
pub fn solve(name: &str, parts: &[Table]) -> Found<Option<(Table, Optimum)>> {
    let number = |k: usize| parts[k].entries[0];
    let (value, unknowns): (Table, _) = match name {
        // Farther out, the rounding of the argument shows in its square.
        "envelope" if number(0).abs() > 1e12 => return Err(Failure::Unclear),
        "envelope" => {
            let shrunk = number(0) - number(0).clamp(-1.0, 1.0);
            (function("huber", &[number(0).into(), 1.0.into()])?, vec![("z", shrunk.into())])
        }
        "ceiling" | "floor" => {
            let (unknown, value) = match name {
                "floor" => ("u", function("min", parts)?),
                _ => ("y", number(0).max(number(1)).max(0.0).into()),
            };
            (value.clone(), vec![(unknown, value)])
        }
        "shortfall" => {
            let (mut moved, gap) = (parts[0].clone(), number(1) - parts[0].entries.iter().sum::<f64>());
            moved.entries[0] += gap;
            (gap.abs().into(), vec![("p", moved)])
        }
        "cover" => {
            let (matrix, values) = (&parts[0], parts[0].eigenvalues()?.entries);
            let positive_part = Table::new(2, 2, |i, j| match values[..] {
                [_, least] if least >= 0.0 => matrix.at(i, j),
                [top, least] if top >= 0.0 => top * (matrix.at(i, j) - f64::from(i == j) * least) / (top - least),
                _ => 0.0,
            });
            ((values[0].max(0.0) + values[1].max(0.0)).into(), vec![("G", positive_part)])
        }
        "depth" => {
            let nearest = number(0).abs().max(1.0).copysign(number(0));
            ((nearest - number(0)).abs().into(), vec![("x", nearest.into())])
        }
        "pf_eigenvalue" => {
            let (root, vector) = perron(&parts[0])?;
            (root.into(), vec![("v", vector), ("root", root.into())])
        }
        "eye_minus_inv" => {
            match perron(&parts[0])?.0 {
                ..0.9 => {}
                // Nearer to the edge, the multipliers outgrow any penalty.
                ..1.0 => return Err(Failure::Unclear),
                _ => return Err(Failure::Outside),
            }
            let [a, c, b, d] = parts[0].entries[..] else { panic!("a matrix of order two") };
            let adjugate = Table { rows: 2, entries: vec![1.0 - d, c, b, 1.0 - a] };
            let inverse = adjugate.map(|entry| entry / ((1.0 - a) * (1.0 - d) - b * c));
            (inverse.clone(), vec![("Y", inverse)])
        }
        _ => return Ok(None),
    };
    Ok(Some((value, Optimum { unknowns, maximize: name == "floor" })))
}
