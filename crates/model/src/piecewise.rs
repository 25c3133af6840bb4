//! Piecewise functions, by their epigraphs: a new variable that linear rows hold above every piece.

use epigraph_program::Interval;
use epigraph_program::kernel::Kernel;

use super::builder::{Builder, Built};
use super::expr::{Axis, Expr};
use super::map::{Destination, Number, Rule, Target};

/// How much of a list is taken.
pub(crate) enum Share {
    None,
    Some,
    All,
}

impl Builder<'_> {
    /// Makes `entry` the largest of these entries of expressions. The constant ones become a bound, not a row.
    fn largest_of(&mut self, pieces: impl Iterator<Item = (Expr, usize, usize)>) -> Built<()> {
        let (mut floor, mut ceiling) = (None, None);
        for (expr, row, column) in pieces {
            self.load(expr, row, column);
            if let Some(piece) = self.entry.as_constant(&mut self.arena.map) {
                if self.entry.constant.value.is_nan() {
                    return Err(self.not_finite());
                }
                floor = Some(floor.map_or(piece, |floor| self.arena.map.function(Rule::Larger, &[floor, piece])));
            } else {
                let column = *ceiling.get_or_insert_with(|| self.program.add_variables(1, Interval::FREE));
                self.entry.variables.push(column, -1.0);
                self.constrain_entry(Interval::NONPOSITIVE)?;
            }
        }
        let (floor, map) = (floor.unwrap_or(Number::plain(f64::NEG_INFINITY)), &mut self.arena.map);
        self.entry.clear();
        match ceiling {
            None => self.entry.constant.add(Number::ONE, floor, map),
            Some(_) if map.value(floor) == f64::INFINITY => return Err(self.not_finite()),
            Some(column) => {
                self.program.variable_bounds[column].lower = map.value(floor);
                map.write(Destination::exact(Target::LowerBounds, column), &[floor.into()], 1);
                self.entry.variables.push(column, 1.0);
            }
        }
        Ok(())
    }

    pub(crate) fn check_nonempty(&self, a: Expr, text: &str) -> Built<()> {
        if a.rows() > 0 || a.columns() == 0 {
            return Ok(());
        }
        Err(self.fault(text, format_args!("there are no entries: expected at least one")))
    }

    /// The largest of the parts, entry by entry.
    pub fn maximum(&mut self, parts: &[Expr]) -> Built<Expr> {
        let shape = Self::common_shape(parts);
        let count = shape.0 * shape.1;
        self.entrywise(shape, |this, row, column| {
            let before = this.program.rows.len();
            this.largest_of(
                parts.iter().map(|&part| if part.len() == 1 { (part, 0, 0) } else { (part, row, column) }),
            )?;
            if row + column == 0 {
                this.program.rows.reserve_like(before, count);
            }
            Ok(())
        })
    }

    /// The largest entry of each column, as a row.
    pub fn column_maxima(&mut self, a: Expr, text: &str) -> Built<Expr> {
        self.check_nonempty(a, text)?;
        self.entrywise((1, a.columns()), |this, _, column| this.largest_of((0..a.rows()).map(|row| (a, row, column))))
    }

    /// The largest of zero and the entries of each column, and of their negatives too if `both_signs`, as a row.
    pub fn column_peaks(&mut self, a: Expr, both_signs: bool) -> Built<Expr> {
        let negated = if both_signs { Some(self.negate(a)?) } else { None };
        self.entrywise((1, a.columns()), |this, _, column| {
            let pieces =
                [a].into_iter().chain(negated).flat_map(|side| (0..a.rows()).map(move |row| (side, row, column)));
            this.largest_of(pieces.chain([(Expr::number(0.0), 0, 0)]))
        })
    }

    /// `|a|` for an affine `a`, as `2 max(a, 0) - a`: one row an entry, where `-t <= a <= t` would take two.
    pub fn magnitude(&mut self, a: Expr) -> Built<Expr> {
        if a.is_constant() {
            return self.map(a, Rule::Magnitude, &[]);
        }
        let positive = self.maximum(&[a, Expr::number(0.0)])?;
        let twice = self.multiply(Expr::number(2.0), positive)?;
        self.subtract(twice, a)
    }

    fn nonnegative_number(&mut self, constant: Expr, what: &str, text: &str) -> Built<Number> {
        let number = self.arena.number(constant, 0, 0);
        self.arena.map.require(number, 0.0, f64::MAX);
        match self.arena.map.value(number) {
            0.0..=f64::MAX => Ok(number),
            value => Err(self.fault(text, format_args!("{what} is {value}: expected a finite number, zero or more"))),
        }
    }

    /// How many of `total` entries a count takes. Each answer has its own form, so the count must keep to it.
    pub(crate) fn share_of(&mut self, count: Expr, total: usize, text: &str) -> Built<Share> {
        let (count, total) = (self.nonnegative_number(count, "the count", text)?, total as f64);
        let (share, lower, upper) = match self.arena.map.value(count) {
            0.0 => (Share::None, 0.0, 0.0),
            value if value >= total => (Share::All, total, f64::MAX),
            _ => (Share::Some, 0.0_f64.next_up(), total.next_down()),
        };
        self.arena.map.require(count, lower, upper);
        Ok(share)
    }

    /// Huber's function with threshold `M`, as the least `(a - v)² + 2M|v|`.
    pub fn huber(&mut self, square: &'static Kernel, a: Expr, threshold: Expr, text: &'static str) -> Built<Expr> {
        let threshold = self.nonnegative_number(threshold, "the threshold", text)?;
        if a.is_constant() {
            return self.map(a, Rule::Huber, &[threshold]);
        }
        self.with_outliers(a, threshold, |this, inlier| this.apply(square, &[inlier], &[], text))
    }

    /// `y huber(a / y)`, as the least `(a - v)² / y + 2M|v|`. The kernel is `a² / y`.
    pub fn huber_perspective(
        &mut self,
        kernel: &'static Kernel,
        a: Expr,
        threshold: Expr,
        y: Expr,
        text: &'static str,
    ) -> Built<Expr> {
        let threshold = self.nonnegative_number(threshold, "the threshold", text)?;
        self.with_outliers(a, threshold, |this, inlier| this.apply(kernel, &[inlier, y], &[], text))
    }

    /// The least `loss(a - v) + 2M|v|`.
    fn with_outliers(
        &mut self,
        a: Expr,
        threshold: Number,
        loss: impl FnOnce(&mut Self, Expr) -> Built<Expr>,
    ) -> Built<Expr> {
        let above = self.auxiliary(a.rows(), a.columns(), Interval::NONNEGATIVE)?;
        let below = self.auxiliary(a.rows(), a.columns(), Interval::NONNEGATIVE)?;
        let (outlier, distance) = (self.subtract(above, below)?, self.add(above, below)?);
        let inlier = self.subtract(a, outlier)?;
        let quadratic = loss(self, inlier)?;
        let linear = self.multiply(Expr::scalar(threshold.scaled(2.0)), distance)?;
        self.add(quadratic, linear)
    }

    /// The mean of the largest entries of a vector whose probabilities make up a share `s`, as the least
    /// `t + Σ p max(a - t, 0) / s`.
    pub fn tail_mean(&mut self, a: Expr, share: Expr, probabilities: Expr, text: &str) -> Built<Expr> {
        /// Probabilities that were rounded to `f32` miss their sum by less. They are divided by it.
        const SUM_TOLERANCE: f64 = 1e-6;
        self.check_nonnegative(probabilities, text)?;
        let total = self.total(probabilities)?;
        self.arena.map.require_valid(self.arena.number(total, 0, 0), 1.0 - SUM_TOLERANCE, 1.0 + SUM_TOLERANCE);
        let sum = self.arena.peek(total, 0, 0);
        if !(1.0 - SUM_TOLERANCE..=1.0 + SUM_TOLERANCE).contains(&sum) {
            return Err(self.fault(text, format_args!("the probabilities add up to {sum}: expected 1")));
        }
        let probabilities = self.divide(probabilities, total, text)?;
        match self.share_of(share, 1, text)? {
            Share::None => return Err(self.fault(text, format_args!("there is a division by zero"))),
            Share::All => return self.product(probabilities.transpose(), a),
            Share::Some if a.is_constant() => {
                let pairs = self.stack(&[a.transpose(), probabilities.transpose()], Axis::Rows)?;
                return self.reduce_constants(Rule::TailMean, &[share, pairs]).map(Expr::scalar);
            }
            Share::Some => {}
        }
        let level = self.auxiliary(1, 1, Interval::FREE)?;
        let shifted = self.subtract(a, level)?;
        let excess = self.maximum(&[shifted, Expr::number(0.0)])?;
        let weights = self.divide(probabilities, share, text)?;
        let tail = self.product(weights.transpose(), excess)?;
        self.add(level, tail)
    }

    /// The sum of the `k` largest entries of a vector, as the least `k t + Σ max(a - t, 0)`.
    pub fn sum_of_largest(&mut self, a: Expr, count: Expr, text: &str) -> Built<Expr> {
        match self.share_of(count, a.len(), text)? {
            Share::None => return Ok(Expr::number(0.0)),
            Share::All => return self.total(a),
            Share::Some if a.is_constant() => {
                return self.reduce_constants(Rule::SumOfLargest, &[count, a]).map(Expr::scalar);
            }
            Share::Some => {}
        }
        let level = self.auxiliary(1, 1, Interval::FREE)?;
        let shifted = self.subtract(a, level)?;
        let excess = self.maximum(&[shifted, Expr::number(0.0)])?;
        let (base, excess) = (self.multiply(count, level)?, self.total(excess)?);
        self.add(base, excess)
    }
}
