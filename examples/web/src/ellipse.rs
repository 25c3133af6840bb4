//! The smallest ellipse around some points.

use epigraph::convex;
use epigraph::nalgebra::Matrix2xX;

use crate::Drawing;

convex! {
    pub struct Ellipse;
    param points[2, m], least_radius: pos;
    // It is what `A p + b` takes into the unit disc.
    var A[2, 2]: symmetric, b[2];
    maximize log_det(A);
    subject to
        for k in 0..m {
            inside: norm2(A * points[.., k] + b) <= 1;
        }
        // Else points on a line have no smallest one.
        thick: A << eye(2) / least_radius;
}

/// Enough to show around the dot of a point, also on a phone.
const LEAST_RADIUS: f64 = 0.25;

/// From the points to `A`, `b` and each point's multiplier.
pub fn draw(kept: &mut Option<Ellipse>, points: &Matrix2xX<f64>) -> Drawing {
    let ellipse = match kept {
        Some(ellipse) => ellipse,
        None => kept.insert(Ellipse::new(points, LEAST_RADIUS)?),
    };
    ellipse.set_points(points)?;
    let best = ellipse.solve()?;
    Ok((best.A.iter().chain(&best.b).chain(&best.duals().inside).copied().collect(), best.report().iterations))
}
