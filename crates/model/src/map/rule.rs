//! The functions of constants, with their derivatives.

use epigraph_linalg::{sort, vector};
use epigraph_program::kernel::Kernel;
use epigraph_program::primitives::vanishing_product;
use epigraph_program::smooth::log_of_shares;

use super::jacobian::Jacobian;
use super::matrix_rule::{Kinks, MatrixRule};

/// A function of constants. Outside its domain it must give a result that is not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    Power,
    Quotient,
    Reciprocal,
    Logarithm,
    Sine,
    Cosine,
    Tangent,
    /// Of a height and a width.
    Angle,
    HyperbolicTangent,
    Magnitude,
    Larger,
    /// Of a value and a threshold.
    Huber,
    /// Of a value and a floor: zero between the floor and zero, and otherwise the value.
    Clipped,
    Product,
    LogSumExp,
    Norm,
    /// Of a power, and then nonnegative values.
    PowerNorm,
    GeometricMean,
    HarmonicMean,
    /// Of a count, and then the values.
    SumOfLargest,
    /// Of the number of weights, the weights, and then at least as many values.
    SortedProduct,
    /// Of a share, and then pairs of a value and its probability: the mean of the largest values that make up the share.
    TailMean,
    OfMatrix(&'static MatrixRule),
    /// Of the kernel's arguments, and then its data.
    Kernel(&'static Kernel),
}

fn average(values: &[f64], of: fn(f64) -> f64) -> f64 {
    values.iter().map(|&value| of(value)).sum::<f64>() / values.len() as f64
}

/// The positions of the values, from the least value to the largest.
fn ranking(values: &[f64]) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..values.len()).collect();
    sort::by(&mut positions, |&a, &b| values[a].total_cmp(&values[b]));
    positions
}

impl Rule {
    pub(super) fn allocates(self) -> bool {
        matches!(self, Self::OfMatrix(rule) if rule.allocates)
    }

    /// It may reorder the operands.
    pub(super) fn apply(self, operands: &mut [f64], results: &mut [f64]) {
        match self {
            Self::OfMatrix(rule) => (rule.apply)(operands, results),
            _ => results[0] = self.value(operands),
        }
    }

    fn value(self, operands: &mut [f64]) -> f64 {
        match (self, operands) {
            (Self::Power, &mut [base, exponent]) => base.powf(exponent),
            // An infinite result may be a bound, so a zero divisor must not pass for one.
            (Self::Quotient, &mut [a, b]) if b != 0.0 => a / b,
            (Self::Reciprocal, &mut [a]) => a.recip(),
            (Self::Logarithm, &mut [a]) => a.ln(),
            (Self::Sine, &mut [angle]) => angle.sin(),
            (Self::Cosine, &mut [angle]) => angle.cos(),
            (Self::Tangent, &mut [angle]) => angle.tan(),
            (Self::Angle, &mut [y, x]) => y.atan2(x),
            (Self::HyperbolicTangent, &mut [a]) => a.tanh(),
            (Self::TailMean, [share, rest @ ..]) => {
                let (outcomes, mut left) = (rest.as_chunks_mut::<2>().0, *share);
                sort::unstable_by(outcomes, |[a, _], [b, _]| b.total_cmp(a));
                let parts = outcomes.iter().map(|&[value, probability]| {
                    let taken = probability.min(left);
                    left -= taken;
                    vanishing_product(taken, value)
                });
                parts.sum::<f64>() / *share
            }
            (Self::Magnitude, &mut [a]) => a.abs(),
            (Self::Larger, &mut [a, b]) => a.max(b),
            (Self::Huber, &mut [a, threshold]) if a.abs() <= threshold => a * a,
            (Self::Huber, &mut [a, threshold]) => threshold * (2.0 * a.abs() - threshold),
            (Self::Clipped, &mut [a, floor]) if a < floor => a,
            (Self::Clipped, &mut [a, _]) => a.max(0.0),
            (Self::Product, values) => values.iter().product(),
            (Self::LogSumExp, values) => {
                let largest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                let shares = values.iter().map(|value| (value - largest).exp());
                largest + log_of_shares(shares.clone().sum(), shares)
            }
            (Self::Norm, values) => values.iter().fold(0.0, |norm, &value| norm.hypot(value)),
            (Self::PowerNorm, [power, values @ ..]) => {
                let largest = values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
                largest * values.iter().map(|value| (value / largest).powf(*power)).sum::<f64>().powf(power.recip())
            }
            (Self::GeometricMean, values) => average(values, f64::ln).exp(),
            (Self::HarmonicMean, values) => average(values, f64::recip).recip(),
            (Self::SumOfLargest, [count, values @ ..]) => {
                sort::unstable_by(values, |a, b| b.total_cmp(a));
                let shares = values.iter().take(count.ceil() as usize).enumerate();
                shares.map(|(rank, value)| (*count - rank as f64).min(1.0) * value).sum()
            }
            (Self::SortedProduct, [count, rest @ ..]) => {
                let (weights, values) = rest.split_at_mut(*count as usize);
                sort::unstable_by(weights, f64::total_cmp);
                sort::unstable_by(values, f64::total_cmp);
                let (negative, positive) = weights.split_at(weights.partition_point(|&weight| weight < 0.0));
                let pairs = negative.iter().zip(&*values).chain(positive.iter().rev().zip(values.iter().rev()));
                pairs.map(|(a, b)| a * b).sum()
            }
            (Self::Kernel(kernel), operands) => {
                let domains = kernel.arguments.iter().chain(kernel.data);
                let (arguments, data) = operands.split_at(kernel.arguments.len());
                let is_inside = domains
                    .zip(&*operands)
                    .all(|(domain, &value)| domain.contains(if domain.is_shifted() { value + data[0] } else { value }));
                if is_inside { kernel.value(arguments, data) } else { f64::NAN }
            }
            _ => f64::NAN,
        }
    }

    /// At a kink, it is that of one of the pieces.
    pub(super) fn jacobian(self, operands: &[f64]) -> Jacobian {
        match self {
            Self::OfMatrix(rule) => (rule.jacobian)(operands),
            _ => Jacobian::Gradient(self.gradient(operands)),
        }
    }

    fn gradient(self, operands: &[f64]) -> Vec<f64> {
        let (value, count) = (self.value(&mut operands.to_vec()), operands.len() as f64);
        let each = |slope: &dyn Fn(f64) -> f64| operands.iter().map(|&operand| slope(operand)).collect::<Vec<_>>();
        match (self, operands) {
            (Self::Power, &[base, exponent]) => {
                vec![vanishing_product(exponent, base.powf(exponent - 1.0)), vanishing_product(value, base.ln())]
            }
            (Self::Quotient, &[_, b]) => vec![b.recip(), -value / b],
            (Self::Reciprocal, _) => vec![-value * value],
            (Self::Logarithm, &[a]) => vec![a.recip()],
            (Self::Sine, &[angle]) => vec![angle.cos()],
            (Self::Cosine, &[angle]) => vec![-angle.sin()],
            (Self::Tangent, _) => vec![1.0 + value * value],
            (Self::Angle, &[y, x]) => vec![x / (x * x + y * y), -y / (x * x + y * y)],
            (Self::HyperbolicTangent, _) => vec![1.0 - value * value],
            (Self::TailMean, &[share, ref rest @ ..]) => {
                let values: Vec<f64> = rest.iter().step_by(2).copied().collect();
                let (mut slopes, mut left, mut level) = (vec![0.0; operands.len()], share, value);
                for at in ranking(&values).into_iter().rev() {
                    let taken = rest[2 * at + 1].min(left);
                    (slopes[1 + 2 * at], left) = (taken / share, left - taken);
                    level = if taken > 0.0 { values[at] } else { level };
                }
                (0..values.len()).for_each(|at| slopes[2 + 2 * at] = (values[at] - level).max(0.0) / share);
                slopes[0] = (level - value) / share;
                slopes
            }
            (Self::Magnitude, &[a]) => vec![a.signum()],
            (Self::Larger, &[a, b]) => vec![f64::from(a >= b), f64::from(a < b)],
            (Self::Huber, &[a, threshold]) => {
                vec![2.0 * a.min(threshold).max(-threshold), 2.0 * (a.abs() - threshold).max(0.0)]
            }
            (Self::Clipped, &[a, _]) => vec![f64::from(value == a), 0.0],
            (Self::Product, _) => each(&|x| value / x),
            (Self::LogSumExp, _) => each(&|x| (x - value).exp()),
            (Self::Norm, _) => each(&|x| vanishing_product(x, value.recip())),
            // The power sets the shape of the program, so it has no derivative.
            (Self::PowerNorm, &[power, ..]) => {
                let mut slopes = each(&|x| (x / value).powf(power - 1.0));
                slopes[0] = 0.0;
                slopes
            }
            (Self::GeometricMean, _) => each(&|x| value / (count * x)),
            (Self::HarmonicMean, _) => each(&|x| (value / x).powi(2) / count),
            (Self::SumOfLargest, &[count, ref values @ ..]) => {
                let mut slopes = vec![0.0; operands.len()];
                for (rank, at) in ranking(values).into_iter().rev().take(count.ceil() as usize).enumerate() {
                    (slopes[0], slopes[1 + at]) = (values[at], (count - rank as f64).min(1.0));
                }
                slopes
            }
            (Self::SortedProduct, &[count, ref rest @ ..]) => {
                let (weights, values) = rest.split_at(count as usize);
                let mut slopes = vec![0.0; operands.len()];
                let by_value = ranking(values);
                for (rank, at) in ranking(weights).into_iter().enumerate() {
                    let other = by_value[if weights[at] < 0.0 { rank } else { rank + values.len() - weights.len() }];
                    (slopes[1 + at], slopes[1 + weights.len() + other]) = (values[other], weights[at]);
                }
                slopes
            }
            (Self::Kernel(kernel), _) => {
                let (arguments, data) = operands.split_at(kernel.arguments.len());
                kernel.gradient(arguments, data)
            }
            _ => each(&|_| f64::NAN),
        }
    }

    /// Whether the results turn a corner here, as the operands move at these rates.
    pub(super) fn has_kink(self, operands: &[f64], rates: &[f64], result_count: usize) -> bool {
        /// A kink this near, relative to the operands, is one that their rounding may hide.
        const NEAR: f64 = 1e-10;
        /// Over that distance, no smooth slope changes by this share.
        const JUMP: f64 = 1e-5;
        use Rule::{Clipped, Larger, Magnitude, Norm, OfMatrix, SortedProduct, SumOfLargest, TailMean};
        let speed = vector::largest_magnitude(rates);
        match self {
            _ if speed == 0.0 => return false,
            OfMatrix(MatrixRule { kinks: Kinks::At(is_kink), .. }) => return is_kink(operands),
            OfMatrix(MatrixRule { kinks: Kinks::Somewhere, .. }) => {}
            Magnitude | Larger | Clipped | Norm | SumOfLargest | SortedProduct | TailMean => {}
            _ => return false,
        }
        let size =
            operands.iter().filter(|operand| operand.is_finite()).fold(0.0, |size, operand| operand.abs().max(size));
        let step = NEAR * if size > 0.0 { size } else { 1.0 } / speed;
        let [before, after] = [-step, step].map(|step| {
            let (mut moved, mut slopes) = (operands.to_vec(), vec![0.0; result_count]);
            vector::add_scaled(&mut moved, step, rates);
            self.jacobian(&moved).push_forward(rates, &mut slopes);
            slopes
        });
        before.iter().zip(after).any(|(before, after)| (after - before).abs() > JUMP * (speed + before.abs()))
    }
}
