//! A tall sum of smooth terms as its tangent, with a sample of them for the curvature.
//!
//! The restriction then has the whole sum's gradient at the present point, so its optimum is a Newton step with a
//! sampled Hessian. Each gains about the root of the sample's size over the number of variables.

use epigraph_linalg::{Magnitudes, Sweep, pages, vector};

use crate::Program;
use crate::smooth::Term;

pub struct Tangents {
    pub(super) term: usize,
    /// Places in the term, each with the number that it stands for.
    pub(super) sample: Vec<(usize, f64)>,
    /// The term's part of the objective's gradient at the last prices.
    pub(super) gradient: Vec<f64>,
}

impl Tangents {
    /// The term with the most rows, if it is of the objective alone, has one argument, and has no domain.
    pub fn tallest_term(program: &Program) -> Option<(usize, &Term)> {
        let (number, term) = program.terms.iter().enumerate().max_by_key(|(_, term)| term.rows.len())?;
        (program.curved.is_empty() && term.function.arity() == Some(1) && !term.function.has_domain())
            .then_some((number, term))
    }

    /// Draws about `count` rows. A row's chance follows its share of each column, so that a rare column is not missed.
    pub fn draw(program: &Program, count: usize) -> Option<Self> {
        let (number, term) = Self::tallest_term(program)?;
        let (mut shares, mut sums) = (pages::zeros(term.rows.len()), vec![0.0; program.variable_count()]);
        shares.fill(1.0);
        Sweep::of(Magnitudes).adding(1.0, &shares, &mut sums).over_stretch(&program.rows, term.rows.clone());
        sums.iter_mut().for_each(|sum| *sum = if *sum > 0.0 { sum.recip() } else { 0.0 });
        Sweep::of(Magnitudes).multiplying(&sums, &mut shares).over_stretch(&program.rows, term.rows.clone());
        let factor = count as f64 / vector::sum(&shares);
        let chances = shares.iter().map(|share| (factor * share).min(1.0)).zip(vector::draws(0)).enumerate();
        let sample =
            chances.filter(|(_, (chance, draw))| draw < chance).map(|(place, (chance, _))| (place, chance.recip()));
        Some(Self { term: number, sample: sample.collect(), gradient: sums })
    }
}
